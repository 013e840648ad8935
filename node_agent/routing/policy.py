"""A user's policy file: running its functions, and holding them to the rules."""

import operator
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any

from node_agent.protocol.orders import PolicyFile
from node_agent.routing.bias import UNIT, in_units
from node_agent.routing.policy_error import PolicyError
from node_agent.routing.queues import Share
from node_agent.routing.selection import LinkState, Offer, candidates
from node_agent.routing.watchdog import Overdue, Watchdog

HOOKS = {
    "select": ("rate", "queued", "pressure", "send"),
    "weight": ("rate", "mean_rate", "max_rate"),
    "backlog": ("length", "head_age", "total_age"),
}
MOST_UTILITY = 2**62
MOST_WEIGHT = 2**24
CALL_S = 5
LOAD_S = 30


class Policy:
    """Each has its own copy of the file's globals, as each process would."""

    surroundings: Callable[[], AbstractContextManager[object]] = nullcontext
    """Of each call. An agent's process may lead what the policy prints to the user."""

    def __init__(self, file: PolicyFile) -> None:
        self._file, self._prints = file, "print" in file.source
        self.watchdog = Watchdog(LOAD_S)
        module = sys.modules["bpmesh_policy"] = ModuleType("bpmesh_policy")
        self._call("loading it", self._load, vars(module))
        self.watchdog.seconds = CALL_S
        self.names: dict[str, Any] = vars(module)

    def offer(self, link: LinkState) -> Offer:
        """In the place of a selection rule."""
        if not (found := candidates(link)):
            return Offer(0, [])
        queues, room = link.queues, link.room
        rate = room if queues.full == 1 else room // min(queues.head_size(one) for _, one in found)
        queued = [min(queues.lengths[one], link.most(one)) for _, one in found]
        utility, send = self.select(link.target, rate, queued, [-minus for minus, _ in found])
        shares: list[Share] = []
        for (_, commodity), asked in zip(found, send, strict=True):
            if asked and (used := queues.fitting((commodity,), room, asked)[1]):
                shares.append(((commodity,), asked))
                room -= used
        return Offer(utility, shares)

    def select(
        self, target: int, rate: int, queued: Sequence[int], pressure: Sequence[int]
    ) -> tuple[int, list[int]]:
        send = [0] * len(queued)
        try:
            result = self._hook("select", rate, tuple(queued), tuple(pressure), send)
            utility = _integer(result, "select returned")
            if utility > MOST_UTILITY:
                raise PolicyError("select returned a utility above 2**62")
            return max(utility, 0), _allowed(send, rate, queued)
        except PolicyError as error:
            error.target = target
            raise

    def weight(self, target: int, rate: float, mean_rate: float, max_rate: float) -> int:
        try:
            weight = self._hook("weight", rate, mean_rate, max_rate)
            if not hasattr(weight, "__float__") or not 0.5 / UNIT <= weight <= MOST_WEIGHT:
                raise PolicyError(
                    f"weight returned {_shown(weight)}, which is no number from 1/{2 * UNIT} to "
                    f'2**24; for no bias at all, leave it out and set routing.bias = "none"'
                )
            return in_units(float(weight))
        except PolicyError as error:
            error.target = target
            raise

    def backlog(self, destination: int, length: int, head_age: int, total_age: int) -> int:
        try:
            level = _integer(self._hook("backlog", length, head_age, total_age), "backlog returned")
            most = self._file.most_backlog
            if not 0 <= level <= most:
                raise PolicyError(f"backlog returned {_shown(level)}, and not from 0 to {most:.3g}")
            return level
        except PolicyError as error:
            error.destination = destination
            raise

    def _load(self, names: dict[str, Any]) -> None:
        exec(compile(self._file.source, self._file.name, "exec", dont_inherit=True), names)

    def _hook(self, name: str, *arguments: object) -> Any:
        return self._call(name, self.names[name], *arguments)

    def _call(self, name: str, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            with Policy.surroundings(), self.watchdog:
                result = function(*arguments)
                if self._prints:  # A container's output is no terminal, and would be held back.
                    print(end="", flush=True)
                return result
        except Overdue as error:
            cause = f"{name} did not return within {self.watchdog.seconds} s"
            raise PolicyError(cause, self._line(error)) from None
        except (Exception, SystemExit) as error:
            words = error.msg if isinstance(error, SyntaxError) else str(error)
            cause = f"{name} raised {type(error).__name__}" + f": {words}" * bool(words)
            raise PolicyError(cause, self._line(error)) from None

    def _line(self, error: BaseException) -> int | None:
        """The innermost one of the file's own."""
        line, step = error.lineno if isinstance(error, SyntaxError) else None, error.__traceback__
        while step is not None:
            if step.tb_frame.f_code.co_filename == self._file.name:
                line = step.tb_lineno
            step = step.tb_next
        return line


def _allowed(send: list[Any], rate: int, queued: Sequence[int]) -> list[int]:
    if len(send) != len(queued):
        raise PolicyError("select changed the length of send")
    send = [_integer(packets, f"select set send[{at}] to") for at, packets in enumerate(send)]
    for at, (packets, held) in enumerate(zip(send, queued, strict=True)):
        if not 0 <= packets <= held:
            raise PolicyError(
                f"select set send[{at}] to {_shown(packets)}, but that queue holds {held}"
            )
    if sum(send) > rate:
        raise PolicyError(f"select sends {sum(send)} packets, but the link's rate is {rate}")
    return send


def _integer(value: Any, what: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        hint = "; use // or int()" if isinstance(value, float) else ""
        raise PolicyError(f"{what} {_shown(value)}, which is no integer{hint}") from None


def _shown(value: object) -> str:
    huge = isinstance(value, int) and value.bit_length() > 128
    return "a huge number" if huge else f"{value!r:.60}"
