"""What can stand for a queue in pressures and reports, other than its length.

Each gives a level G, in 1/1024 of a packet. The queues tell it what joins them and, once in each
slot, what has left: pairs of the slot in which packets had joined, and those packets.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from node_agent.protocol.messages import Packets
from node_agent.routing.bias import UNIT

AgeRule = Callable[[int, int, int, int], int]
"""Gives G for (destination, length, the head's age, the sum of all ages)."""
AGE_RULES: dict[str, AgeRule] = {
    "hol": lambda destination, length, head_age, total_age: UNIT * head_age,
    "sjb": lambda destination, length, head_age, total_age: UNIT * total_age,
}
MOST_GROWN = 2**36


class ByAge:
    """A packet's age is the number of slots since it joined."""

    def __init__(self, rule: AgeRule) -> None:
        self._rule = rule
        self._joined_sums: Counter[int] = Counter()

    def level(self, slot: int, commodity: int, destination: int, length: int, head: int) -> int:
        """`head` is the slot in which the first packet joined."""
        total_age = slot * length - self._joined_sums[commodity]
        return self._rule(destination, length, slot - head, total_age)

    def join(self, slot: int, packets: Packets) -> None:
        self._joined_sums[packets.commodity] += slot * packets.count

    def leave(self, gone: Iterable[tuple[int, Packets]], lengths: Mapping[int, int]) -> None:
        for joined, packets in gone:
            self._joined_sums[packets.commodity] -= joined * packets.count


class Growing:
    """`expq`: a level grows by 1% in each slot."""

    def __init__(self) -> None:
        self._levels: dict[int, int] = {}

    def level(self, slot: int, commodity: int, destination: int, length: int, head: int) -> int:
        return self._levels[commodity]

    def join(self, slot: int, packets: Packets) -> None:
        commodity = packets.commodity
        self._levels[commodity] = self._levels.get(commodity, 0) + UNIT * packets.count

    def leave(self, gone: Iterable[tuple[int, Packets]], lengths: Mapping[int, int]) -> None:
        before = Counter(lengths)
        for _, packets in gone:
            before[packets.commodity] += packets.count
        left = {one: self._levels[one] * now // before[one] for one, now in lengths.items()}
        self._levels = {one: min(level + level // 100, MOST_GROWN) for one, level in left.items()}
