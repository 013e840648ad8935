"""The reports that a node's neighbors have promised, and the radio's replay of them."""

from node_agent.protocol.draws import Unheard, slot_key
from node_agent.protocol.messages import Promise, Report, StampedReport
from node_agent.protocol.orders import Welcome


def as_report(promise: Promise) -> Report:
    fields = promise.due, promise.sender, promise.queues
    return StampedReport(*fields, promise.stamp) if promise.stamp else Report(*fields)


class Promises:
    """A promise holds from the slot in which it was made until the next one."""

    __slots__ = ("_fading", "_made", "_node", "_period", "stamps")

    def __init__(self, welcome: Welcome) -> None:
        self.stamps: dict[int, int] = {}
        """The latest that each neighbor has sent, whether or not the core has heard it."""
        self._node, self._fading = welcome.node, welcome.fading
        self._period = welcome.control.hello_slots
        self._made: dict[int, list[Promise]] = {neighbor: [] for neighbor in welcome.neighbors}

    def move(self, welcome: Welcome) -> None:
        self._fading = welcome.fading
        self._made = {neighbor: self._made.get(neighbor, []) for neighbor in welcome.neighbors}
        self.stamps = {n: stamp for n, stamp in self.stamps.items() if n in self._made}

    def note(self, promise: Promise) -> None:
        self._made[promise.sender].append(promise)
        self.stamps[promise.sender] = promise.stamp

    def last_heard(self, neighbor: int, first: int, last: int) -> tuple[int, Report] | None:
        """The last of its reports in these slots that was not lost, with its slot.

        No later call may ask for any of these slots.
        """
        made = self._made[neighbor]
        if len(made) > 1:
            self._made[neighbor] = made[-1:]
        for promise in reversed(made):
            slot = last - (last - promise.due) % self._period
            while slot >= first and slot >= promise.due:
                if not self._is_lost(neighbor, slot):
                    return slot, as_report(promise)
                slot -= self._period
            last = min(last, promise.slot - 1)
        return None

    def _is_lost(self, sender: int, slot: int) -> bool:
        if (fading := self._fading) is None:
            return False
        return sender in Unheard(slot_key(fading.seed, slot), self._node, fading.chances)
