"""From a policy's source to functions that the slot loop can call by address."""

import graphlib
import re
import warnings
from functools import lru_cache
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import intrinsic
from numba.np.numpy_support import carray

from bpmesh.fast.policy.guards import GUARDS, guarded
from coordinator.inputs.errors import InputError
from coordinator.world.policy import CheckedPolicy, at_line
from node_agent.routing.policy_error import PolicyError

USE_MEMORY = "the memory engine runs any Python (--engine memory)"
_FILE = "<policy>"
_WORD = types.int64
_GIVEN = types.Array(_WORD, 1, "C", readonly=True)
_SIGNATURES = {"select": (_WORD, _GIVEN, _GIVEN, _WORD[::1]), "backlog": (_WORD,) * 3}


def compile_policy(policy: CheckedPolicy) -> dict[str, Any]:
    """By name. A function stays at its `address` only as long as it is referred to."""
    if not (hooks := policy.hooks & frozenset(_SIGNATURES)):
        return {}
    try:
        return _compile(policy.source, hooks)
    except PolicyError as error:
        place = at_line(policy.name, error.line)
        raise InputError(f"{place}: the fast engine cannot compile {error}; {USE_MEMORY}") from None


@lru_cache(maxsize=64)
def _compile(source: str, hooks: frozenset[str]) -> dict[str, Any]:
    names: dict[str, Any] = {"__name__": "bpmesh_policy", **GUARDS}
    exec(compile(guarded(source), _FILE, "exec", dont_inherit=True), names)
    own = {
        name: function
        for name, value in names.items()
        if isinstance(function := getattr(value, "py_func", value), FunctionType)
        and function.__globals__ is names
    }
    names |= {name: numba.njit(function, boundscheck=True) for name, function in own.items()}
    compiled = {}
    for hook in sorted(hooks):
        if hook not in own:
            raise PolicyError(f"{hook}, which is no plain function of this file")
        _refuse_recursion(hook, own)
        try:
            with warnings.catch_warnings(action="ignore"):
                compiled[hook] = _entry(hook, names[hook])
        except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError) as error:
            raise _explained(hook, error) from None
    return compiled


def _refuse_recursion(hook: str, own: dict[str, FunctionType]) -> None:
    """Compiled, an endless one would overflow the stack."""
    calls: dict[str, set[str]] = {}
    left = [hook]
    while left:
        if (name := left.pop()) not in calls:
            calls[name] = own.keys() & own[name].__code__.co_names
            left += calls[name]
    try:
        graphlib.TopologicalSorter(calls).prepare()
    except graphlib.CycleError as cycle:
        name = cycle.args[1][0]
        raise PolicyError(
            f"{name}, which calls itself", own[name].__code__.co_firstlineno
        ) from None


def _define_pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(_WORD)(_WORD), generate  # type: ignore[no-untyped-call]


_pointer: Any = intrinsic(_define_pointer)
_array: Any = carray


def _entry(hook: str, function: Any) -> Any:
    """A function of four integers, as `calls` expects it."""
    function.get_call_template(_SIGNATURES[hook], {})
    function.disable_compile()
    signature = function.nopython_signatures[0]

    def select(rate: int, found: int, asked: int, width: int) -> Any:
        queued = _array(_pointer(asked), found)
        pressure = _array(_pointer(asked + 8 * width), found)
        send = _array(_pointer(asked + 16 * width), found)
        try:
            return max(int(function(rate, queued, pressure, send)), 0)
        except Exception:
            return -1

    def backlog(length: int, head_age: int, total_age: int, _: int) -> Any:
        try:
            return int(function(length, head_age, total_age))
        except Exception:
            return -1

    def fail(first: int, second: int, third: int, fourth: int) -> Any:
        return -1

    result = getattr(signature.return_type, "type", signature.return_type)
    entry = {"select": select, "backlog": backlog}[hook]
    whole = isinstance(result, types.Integer | types.Boolean)
    return numba.cfunc(_WORD(*[_WORD] * 4))(entry if whole else fail)


def _explained(hook: str, error: Exception) -> PolicyError:
    """numba's own message runs to pages."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    causes = (line.strip() for line in text.splitlines() if not line.startswith("Failed in"))
    cause = next(filter(None, causes), type(error).__name__)
    if "No implementation of function" in cause:
        cause = "numba does not have that operation for these types"
    line = re.search(rf'File "[^"]*{_FILE}", line (\d+)', text)
    return PolicyError(f"{hook} ({cause[:120]})", int(line[1]) if line else None)
