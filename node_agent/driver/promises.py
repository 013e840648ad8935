"""The reports that a node's neighbors have promised, and their replay."""

from collections.abc import Iterable

from node_agent.driver.loss import unheard
from node_agent.protocol.messages import Promise, Report
from node_agent.protocol.orders import Surroundings


class Promises:
    """A promise holds from the slot in which it was made until the next one."""

    def __init__(self, node: int, hello_slots: int) -> None:
        self.around = Surroundings([], frozenset())
        self.stamps: dict[int, int] = {}
        """The latest that each neighbor has sent, whether or not the core has heard it."""
        self._node, self._period = node, hello_slots
        self._made: dict[int, list[Promise]] = {}

    def keep_for(self, around: Surroundings) -> None:
        if around is not self.around:
            self.around = around
            self._made = {neighbor: self._made.get(neighbor, []) for neighbor in around.neighbors}
            self.stamps = {n: stamp for n, stamp in self.stamps.items() if n in self._made}

    def note(self, promise: Promise) -> None:
        self._made[promise.sender].append(promise)
        self.stamps[promise.sender] = promise.report.stamp

    def last_heard(
        self, neighbors: Iterable[int], first: int, last: int
    ) -> dict[int, tuple[int, Report]]:
        """Each one's last report in these slots that was not lost, with its slot.

        No later call may ask for any of these slots.
        """
        return {n: heard for n in neighbors if (heard := self._last_heard(n, first, last))}

    def _last_heard(self, neighbor: int, first: int, last: int) -> tuple[int, Report] | None:
        made = self._made[neighbor]
        if len(made) > 1:
            self._made[neighbor] = made[-1:]
        for promise in reversed(made):
            due = promise.report.slot
            slot = last - (last - due) % self._period
            while slot >= first and slot >= due:
                if neighbor not in unheard(self.around.loss, slot, self._node):
                    return slot, promise.report
                slot -= self._period
            last = min(last, promise.slot - 1)
        return None
