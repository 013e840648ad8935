"""The first part of a slot: hearing from each radio neighbor, be it only that it has no report."""

from collections.abc import Collection, Container, Mapping
from typing import Protocol

from node_agent.driver.outbox import Outbox
from node_agent.protocol.messages import LOCKSTEP, QUEUES, NoReport, PeerMessage, Report
from node_agent.protocol.replies import SleepPlan


class RollCall(Protocol):
    listeners: set[int]
    """The neighbors that get this slot opened too."""
    awaited: set[int]
    """The neighbors that have yet to speak before this node can select."""
    unacknowledged: set[int]
    """Those that have yet to answer before its slot can end."""

    def call(self, report: Report | None, idle: bool) -> None:
        """Give the neighbors this node's report, or tell them that it has none."""

    def hear(self, message: PeerMessage, size: int) -> bool:
        """Returns whether nobody is awaited any more."""

    def reports(self) -> Mapping[int, Report]:
        """Those of this slot that were not lost. Called once, when nobody is awaited."""

    def may_bid(self, rivals: frozenset[int]) -> set[int]:
        """Leave out those that are known to hold no packets."""

    def sleep_plan(self, settling: bool) -> SleepPlan | None: ...


class AllAwake:
    """The roll call of a slot in which no agent sleeps."""

    def __init__(
        self,
        slot: int,
        node: int,
        present: set[int],
        speakers: Collection[int] | None,
        unheard: Container[int],
        outbox: Outbox,
    ) -> None:
        """Only a round without traffic has `speakers`, and in it all other reports are empty."""
        self.listeners = self.awaited = present
        self.unacknowledged: set[int] = set()
        self._slot, self._node, self._unheard, self._outbox = slot, node, unheard, outbox
        self._reports: dict[int, Report] = {}
        self._idle: list[int] = []
        if speakers is not None:
            self.listeners, self.awaited = (
                present if node in speakers else set(),
                present.intersection(speakers),
            )
            self._reports = {one: Report(slot, one, {}) for one in present - self.awaited}

    def call(self, report: Report | None, idle: bool) -> None:
        kind = LOCKSTEP if report is None or self._slot < 0 else QUEUES
        if self.listeners:
            message = report or NoReport(self._slot, self._node, idle)
            self._outbox.broadcast(kind, message, self.listeners)

    def hear(self, message: PeerMessage, size: int) -> bool:
        sender = message.sender
        if sender not in self.awaited:
            return False
        if type(message) is Report:
            idle = message.queues == {}
            if sender not in self._unheard:
                self._reports[sender] = message
        elif type(message) is NoReport:
            idle = message.idle
        elif self._slot < 0:  # All queues are empty, so distances stand for the report too.
            idle, self._reports[sender] = True, Report(self._slot, sender, {})
        else:
            return False
        self.awaited.remove(sender)
        if idle:
            self._idle.append(sender)
        return not self.awaited

    def reports(self) -> Mapping[int, Report]:
        return self._reports

    def may_bid(self, rivals: frozenset[int]) -> set[int]:
        return set(rivals.difference(self._idle))

    def sleep_plan(self, settling: bool) -> None:
        return None
