"""Asking the agents about the slot that has just closed, for someone who looks at the run."""

import time
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from coordinator.launchers.base import Launcher
from coordinator.lockstep.agents.roster import Roster
from coordinator.measure.outcome import Outcome
from node_agent.protocol.accounts import Answer, Ask, Height, LinkAccount
from node_agent.protocol.wire import encode

_PATIENCE_S = 2.0


class Inquiry:
    """The `Witness` of a run of agents. Its questions pass by the meter."""

    def __init__(self, launcher: Launcher, roster: Roster, catch_up: Callable[[], None]) -> None:
        """`catch_up` has the observers told of the last slot, if that was put off."""
        self.catch_up = catch_up
        self._launcher, self._roster = launcher, roster
        self._slot, self._asked = 0, 0
        self._live: set[int] = set()
        self._outcome = Outcome()

    def follow(self, slot: int, live: set[int], outcome: Outcome) -> None:
        self._slot, self._live, self._outcome = slot, live, outcome

    def heights(self, destination: int) -> dict[int, Height]:
        answers = self._ask(self._live, destination, None)
        return {node: answer.height for node, answer in answers.items() if answer.height}

    def account(self, source: int, target: int) -> LinkAccount | str:
        answer = self._ask(self._live & {source}, None, target).get(source)
        if answer is None or answer.link is None:
            return "unanswered"
        done = self._outcome.dones.get(source)
        return replace(answer.link, forgotten=done is not None and target in done.gave_up)

    def _ask(
        self, nodes: Iterable[int], destination: int | None, target: int | None
    ) -> dict[int, Answer]:
        self._asked += 1
        roster, frame = self._roster, encode(Ask(self._asked, self._slot, destination, target))
        awaited = {
            node
            for node in roster.members.keys() & nodes
            if self._launcher.send(roster.members[node].connection, frame)
        }
        answers, deadline = {}, time.monotonic() + _PATIENCE_S
        while awaited and time.monotonic() < deadline:
            roster.receive()
            awaited.intersection_update(roster.members)
            while roster.answers:
                node, answer = roster.answers.popitem()
                if answer.number == self._asked:
                    answers[node] = answer
                    awaited.discard(node)
        return answers
