import os
import subprocess
import sys

import pytest

import bpmesh
from tests.support import ROOT


@pytest.mark.parametrize("name", bpmesh.__all__)
def test_each_public_name_loads_and_is_listed(name):
    assert getattr(bpmesh, name).__name__ == name
    assert name in dir(bpmesh)


def test_another_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'walk'"):
        _ = bpmesh.walk


@pytest.mark.parametrize(
    ("mine", "named"),
    [("coordinator.py",) * 2, ("node_agent.py",) * 2, ("coordinator/__init__.py", "coordinator")],
)
def test_a_users_module_that_hides_ours_is_named_and_not_run(mine, named, tmp_path):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("print('ran')")
    (tmp_path / "script.py").write_text("from bpmesh import run")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    script, command = (
        subprocess.run([sys.executable, *words], capture_output=True, **options)
        for words in (["script.py"], ["-m", "bpmesh", "examples"])
    )
    assert f"ImportError: {tmp_path / named}: hides the package" in script.stderr
    assert command.stderr.startswith(f"error: {tmp_path / named}: hides the package")
    assert command.stderr.endswith("rename it\n")
    assert (command.returncode, script.stdout, command.stdout) == (2, "", "")
