"""How this engine uses numba."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from inspect import getfile
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.sigutils import normalize_signature
from numba.extending import overload, register_jitable

from coordinator.world.air import airtime, collisions, hearing, shares, whole
from coordinator.world.air.physical import rate_manager, reception, state
from node_agent.protocol import access, control, draws, messages, sizes
from node_agent.routing.policy import MOST_UTILITY

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = (
    *(airtime, collisions, hearing, shares, whole, rate_manager, reception, state),
    *(access, control, draws, messages, sizes),
)
"""The modules of other packages that become part of the machine code."""
_PLAIN = {
    *("accounts", "changes", "engine", "interrupts", "link_layer"),
    *("meter", "run", "setup_air", "tally"),
}
"""The modules of this package that do not."""
_OWN = [file for file in sorted(Path(__file__).parent.rglob("*.py")) if file.stem not in _PLAIN]
_SOURCES = [*_OWN, *(Path(getfile(module)) for module in _SHARED)]
_EDITION = sha256(repr([MOST_UTILITY, *map(Path.read_bytes, _SOURCES)]).encode())
_OPTIONS: Any = {"_nrt": False, "forceinline": True}


class _ExpendableCache(FunctionCache):
    """numba's cache on disk, where a damaged file or a full disk costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            code = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None
        # numba writes its index first. If the disk then fills, that can name a file of other code.
        arguments, _ = normalize_signature(sig)  # type: ignore[no-untyped-call]
        return code if code and code.signature.args == tuple(arguments) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # It also reads the index, which may still be damaged.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(function: Function) -> Function:
    """A function that compiled code may call, and that allocates nothing.

    Without numba's runtime, passing an array costs no reference count. Inlining halves the time,
    as a call would pass every array of its named tuples one by one. Where an argument is None, the
    branches that test it for None are left out.
    """
    return register_jitable(**_OPTIONS)(function)


def entry(function: Function) -> Function:
    """One that Python calls. Its machine code is kept on disk.

    Without the GIL, a study's worker still hears from the study during a run.
    """
    # numba renews its cache only when a function's own file changes, or its name.
    function.__qualname__ += f"_{_EDITION.hexdigest()[:8]}"
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder for the cache is writable.
        dispatcher._cache = _ExpendableCache(function)  # type: ignore[no-untyped-call]
    return cast(Function, dispatcher)


def direct(function: Function, *arguments: object) -> Function:
    """An entry's machine code for arguments like these. It does not check their types.

    Finding the types of the named tuples at each call would take longer than a slot does.
    """
    if not isinstance(function, numba.core.dispatcher.Dispatcher):  # Under NUMBA_DISABLE_JIT.
        return function
    return cast(Function, function.compile(tuple(map(function.typeof_pyval, arguments))))


def _cast(value: Any) -> Any:
    return lambda value: np.uint64(value)


overload(draws.unsigned, jit_options=_OPTIONS, strict=False)(_cast)
for _module in _SHARED:
    for _value in vars(_module).values():
        is_own = isinstance(_value, FunctionType) and _value.__module__ == _module.__name__
        if is_own and _value is not draws.unsigned:
            compiled(_value)
