"""The shape of the source that import-linter cannot hold."""

from collections import Counter

from tests.support import ROOT


def test_no_package_but_the_commands_has_more_than_16_modules():
    modules = Counter(
        str(file.parent.relative_to(ROOT))
        for package in ("bpmesh", "coordinator", "node_agent")
        for file in (ROOT / package).rglob("*.py")
    )
    assert {package for package, count in modules.items() if count > 16} == {"bpmesh/cli"}
