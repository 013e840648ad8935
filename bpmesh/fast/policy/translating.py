"""From a policy's function, and all that it reaches, to functions for numba.

Names count by their values, so it does not matter how something was imported. What is not known to
be free of state is refused. What is, but has no guard, is left to Python.
"""

import ast
import builtins
import copy
import dis
from collections.abc import Iterator
from functools import reduce
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np

from bpmesh.fast.policy.guards import FUNCTIONS
from bpmesh.fast.policy.rewriting import NAMES, Rewriter
from node_agent.routing.policy_error import PolicyError

_STATELESS_MODULES = {"math", "cmath", "_operator", "_heapq", "_bisect", "numpy", "numpy.linalg"}
_STATELESS = (
    *(all, any, complex, dict, filter, isinstance, iter, map, next, reversed, set, slice, sorted),
    *(str, tuple, Exception, ArithmeticError, IndexError, OverflowError, ValueError),
    ZeroDivisionError,
)


class Translator:
    def __init__(self, source: str, file: str) -> None:
        self.unguarded: list[int] = []
        """The lines that only Python can run."""
        self._file = file
        self._nodes = [
            node
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.FunctionDef | ast.Lambda)
        ]
        self._done: dict[FunctionType, Any] = {}

    def value(self, value: Any, words: str, line: int | None) -> Any:
        """What stands for it in compiled code. Raises `PolicyError` if it may have a state."""
        if isinstance(value, FunctionType) and value.__code__.co_filename == self._file:
            return self._function(value)
        if type(value) in (bool, type(None)) or (type(value) is float and value == value):
            return value
        if type(value) is int and -(2**63) <= value < 2**63:
            return value
        if isinstance(value, tuple):
            return tuple(self.value(part, words, line) for part in value)
        if guard := next((guard for known, guard in FUNCTIONS.items() if known is value), None):
            return guard
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif hasattr(value, "py_func"):  # Agents run this one with numba's own arithmetic.
            self.value(value.py_func, words, line)
        elif isinstance(owner := getattr(value, "__self__", None), tuple | np.ndarray):
            self.value(owner, words, line)
        elif not (
            isinstance(value, int | float | complex | str | range | np.generic | np.ufunc)
            or any(value is known for known in _STATELESS)
            or getattr(value, "__module__", None) in _STATELESS_MODULES
        ):
            hint = ": make it a tuple" * isinstance(value, list)
            raise PolicyError(f"{words}, which may not be the same in each call{hint}", line)
        self.unguarded.append(line or 0)
        return None

    def _function(self, function: FunctionType) -> Any:
        code, name = function.__code__, function.__name__
        if function in self._done:
            if self._done[function] is None:  # An endless recursion would overflow the stack.
                raise PolicyError(f"{name}, which calls itself", code.co_firstlineno)
            return self._done[function]
        self._done[function] = None
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        scope = vars(builtins) | function.__globals__
        scope |= dict(zip(code.co_freevars, cells, strict=True))
        names = dict(NAMES)

        def bind(node: Any) -> str:
            words, key = ast.unparse(node), f"_value_{len(names)}"
            try:
                first, *rest = words.split(".")
                constant = isinstance(node, ast.Constant)
                value = node.value if constant else reduce(getattr, rest, scope[first])
            except (KeyError, AttributeError):
                raise PolicyError(f"{words}, which is not defined", node.lineno) from None
            names[key] = self.value(value, words, node.lineno)
            return key

        def unknown(node: Any) -> None:
            stores = isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
            if stores or isinstance(node, ast.Global | ast.Nonlocal | ast.Import | ast.ImportFrom):
                raise PolicyError(f"`{ast.unparse(node)}` in a function", node.lineno)
            self.unguarded.append(getattr(node, "lineno", 0))

        outer = {*code.co_freevars, *_globals_of(code)}
        module = Rewriter(outer, bind, unknown).function(self._definition(code))
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        given = self.value(tuple(defaults), f"a default of {name}", code.co_firstlineno)
        self._done[function] = function
        if not self.unguarded:
            exec(compile(module, self._file, "exec"), names)
            names["guarded"].__defaults__ = given
            self._done[function] = numba.njit(names["guarded"], boundscheck=True)
        return self._done[function]

    def _definition(self, code: CodeType) -> ast.FunctionDef | ast.Lambda:
        """A copy, as one definition can make many functions."""
        found = [
            node
            for node in self._nodes
            if getattr(node, "name", "<lambda>") == code.co_name
            and [*getattr(node, "decorator_list", ()), node][0].lineno == code.co_firstlineno
        ]
        if len(found) != 1:
            what = f"{code.co_name}, which is no plain function on a line of its own"
            raise PolicyError(what, code.co_firstlineno)
        return copy.deepcopy(found[0])


def _globals_of(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_of(inner)
