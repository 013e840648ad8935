"""Queues that stand for something other than their length, in pressures and reports.

Each has a backlog G, in 1/1024 of a packet. A packet's age is the number of slots since it joined.
"""

from collections import Counter
from collections.abc import Callable

from node_agent.protocol.messages import Packets
from node_agent.routing.bias import UNIT
from node_agent.routing.queues import Queues

AgeRule = Callable[[int, int, int, int], int]
"""Gives G for (destination, length, the head's age, the sum of all ages)."""
AGE_RULES: dict[str, AgeRule] = {
    "hol": lambda destination, length, head_age, total_age: UNIT * head_age,
    "sjb": lambda destination, length, head_age, total_age: UNIT * total_age,
}
MOST_GROWN = 2**36
_PER_SLOT = 1 << 32


class AgingQueues(Queues):
    """The number by which packets are kept in order also tells the slot in which they joined."""

    __slots__ = ("_joined_sums", "_rule")
    unit = 1

    def __init__(self, rule: AgeRule) -> None:
        super().__init__()
        self._rule = rule
        self._joined_sums: Counter[int] = Counter()

    def levels(self, slot: int) -> dict[int, int]:
        return {
            destination: self._rule(
                destination,
                length,
                slot - self._queues[destination][0][0] // _PER_SLOT,
                slot * length - self._joined_sums[destination],
            )
            for destination, length in self.lengths.items()
        }

    def after_transmit(self, slot: int) -> None:
        for joined, packets in self._taken:
            self._joined_sums[packets.destination] -= joined // _PER_SLOT * packets.count
        self._taken, self._joined = [], slot * _PER_SLOT

    def add(self, packets: Packets) -> None:
        super().add(packets)
        self._joined_sums[packets.destination] += self._joined // _PER_SLOT * packets.count


class GrowingQueues(Queues):
    """`expq`: a backlog grows by 1% in each slot."""

    __slots__ = ("_levels",)
    unit = 1

    def __init__(self) -> None:
        super().__init__()
        self._levels: dict[int, int] = {}

    def levels(self, slot: int) -> dict[int, int]:
        return self._levels

    def after_transmit(self, slot: int) -> None:
        before = Counter(self.lengths)
        for _, packets in self._taken:
            before[packets.destination] += packets.count
        left = {to: self._levels[to] * now // before[to] for to, now in self.lengths.items()}
        self._levels = {to: min(level + level // 100, MOST_GROWN) for to, level in left.items()}
        self._taken = []

    def add(self, packets: Packets) -> None:
        super().add(packets)
        destination = packets.destination
        self._levels[destination] = self._levels.get(destination, 0) + UNIT * packets.count
