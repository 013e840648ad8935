"""From a policy's source to functions that the slot loop can call by address.

The result is always Python's. Compiled code gives it where its guards are sure of it, and otherwise
hands that call to the function as it was written.
"""

import ctypes
import logging
import re
import threading
import warnings
from functools import lru_cache
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic
from numba.np.numpy_support import carray

from bpmesh.fast.policy.translating import Translator
from coordinator.inputs.errors import InputError
from coordinator.world.policy import CheckedPolicy, at_line
from node_agent.protocol.orders import PolicyFile
from node_agent.routing.policy import Policy
from node_agent.routing.policy_error import PolicyError

MANY_CALLS = 100_000
"""In Python, these take a few seconds."""
_FILE = "<policy>"
_WORD = types.int64
_GIVEN = types.Array(_WORD, 1, "C", readonly=True)
_SIGNATURES = {"select": (_WORD, _GIVEN, _GIVEN, _WORD[::1]), "backlog": (_WORD,) * 3}
_ENTRY = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)


class Hook:
    """At `address` is a function of four integers, as `calls` expects it."""

    def __init__(self, name: str, source: str) -> None:
        self.calls_in_python = 0
        self._name, self._lock = name, threading.Lock()
        self._policy = Policy(PolicyFile(_FILE, source, 2**63 - 1))
        self._cause = "it prints, or its numbers leave the range of compiled code"
        self._in_python = _ENTRY(self._answer)
        self._only_python, self._leaks = ctypes.c_int64(), False
        self.address: int = ctypes.cast(self._in_python, ctypes.c_void_p).value or 0

        translator = Translator(source, _FILE)
        function = translator.value(self._policy.names[name], name, None)
        line = next(filter(None, translator.unguarded), None)
        if not translator.unguarded:
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._compiled = self._entry(function)
            except Exception as error:  # numba has errors of many kinds for what it lacks.
                lines = re.findall(rf'File "[^"]*{_FILE}", line (\d+)', str(error))
                line = int(lines[0]) if lines else None
            else:
                self.address = self._compiled.address
                self._leaks = "@NRT_MemInfo_new_varsize" in self._compiled.inspect_llvm()
                return
        self._cause = f"line {line} cannot be compiled" if line else "it cannot be compiled"

    def _answer(self, first: int, second: int, third: int, fourth: int) -> int:
        with self._lock:
            self.calls_in_python += 1
            if self.calls_in_python == MANY_CALLS:
                # numba does not free the lists of a call that raises.
                self._only_python.value = self._leaks
                logging.getLogger("bpmesh").warning(
                    f"the fast engine runs the policy's {self._name} in Python, which is right but "
                    f"slow, as {self._cause}; docs/policies.md lists what is compiled"
                )
            try:
                if self._name == "backlog":
                    return self._policy.backlog(0, first, second, third)
                row: Any = ctypes.c_int64 * second
                queued, pressure, send = (
                    row.from_address(third + 8 * fourth * n) for n in range(3)
                )
                utility, send[:] = self._policy.select(0, first, queued[:], pressure[:])
                return utility
            except BaseException:  # None can pass through the slot loop. `replay` raises it again.
                return -1

    def _entry(self, function: Any) -> Any:
        function.get_call_template(_SIGNATURES[self._name], {})
        function.disable_compile()
        result = function.nopython_signatures[0].return_type
        if not isinstance(getattr(result, "type", result), types.Integer | types.Boolean):
            raise TypeError
        in_python, only_python = self._in_python, ctypes.addressof(self._only_python)

        def select(rate: int, found: int, asked: int, width: int) -> Any:
            queued = _array(_pointer(asked), found)
            pressure = _array(_pointer(asked + 8 * width), found)
            send = _array(_pointer(asked + 16 * width), found)
            return max(int(function(rate, queued, pressure, send)), 0)

        def backlog(length: int, head_age: int, total_age: int, _: int) -> Any:
            return int(function(length, head_age, total_age))

        compiled: Any = numba.njit({"select": select, "backlog": backlog}[self._name])

        def entry(first: int, second: int, third: int, fourth: int) -> Any:
            if not _pointer(only_python)[0]:
                try:
                    return compiled(first, second, third, fourth)
                except Exception:
                    pass
            return in_python(first, second, third, fourth)

        return numba.cfunc(_WORD(*[_WORD] * 4))(entry)


def compile_policy(policy: CheckedPolicy) -> dict[str, Hook]:
    """By name. A function stays at its `address` only as long as it is referred to."""
    try:
        return {name: _compile(name, policy.source) for name in _SIGNATURES if name in policy.hooks}
    except PolicyError as error:
        place = at_line(policy.name, error.line)
        raise InputError(
            f"{place}: the fast engine cannot compile {error}; rewrite that part"
        ) from None


_compile = lru_cache(maxsize=64)(Hook)


def _define_pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(_WORD)(_WORD), generate  # type: ignore[no-untyped-call]


_pointer: Any = intrinsic(_define_pointer)
_array: Any = carray
