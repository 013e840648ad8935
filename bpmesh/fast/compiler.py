"""How this engine uses numba."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from coordinator.world.control_channel import MOST_DEBT, SHARE
from node_agent.routing.policy import MOST_UTILITY

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_CONSTANTS = repr((SHARE, MOST_DEBT, MOST_UTILITY)).encode()
"""Those of other packages that become part of the machine code."""
_EDITION = sha256(b"".join(map(Path.read_bytes, _SOURCES)) + _CONSTANTS).hexdigest()[:8]


def compiled(function: Function) -> Function:
    """Compile a function that allocates nothing, and keep its machine code on disk.

    Without numba's runtime, passing an array costs no reference count. Without the GIL, a Dask
    worker can answer its scheduler during a run. Inlining halves the time, as a call would pass
    every array of its named tuples one by one.
    """
    # numba renews its cache only when a function's own file changes, or its name.
    function.__qualname__ += f"_{_EDITION}"
    options: dict[str, Any] = {"_nrt": False, "nogil": True, "forceinline": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(**options)(function))
