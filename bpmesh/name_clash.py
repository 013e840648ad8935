"""Finding a user's module that has the name of one of our packages, and is imported instead."""

from importlib.util import find_spec
from pathlib import Path


def name_clash() -> str | None:
    """The error message, if there is such a module. A program has only one module of each name."""
    for name in ("coordinator", "node_agent"):
        spec, ours = find_spec(name), Path(__file__).parent.with_name(name) / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours.resolve():
            found = Path(spec.origin).parent if spec.submodule_search_locations else spec.origin
            return f"{found}: hides the package {name!r}, which is part of bpmesh; rename it"
    return None
