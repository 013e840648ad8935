"""One first-in-first-out queue per destination."""

from collections import deque
from collections.abc import Iterable

from node_agent.protocol.messages import Packets
from node_agent.routing.bias import UNIT


class Queues:
    __slots__ = ("_joined", "_queues", "_taken", "lengths")
    unit = UNIT
    """What a level counts in."""

    def __init__(self) -> None:
        self.lengths: dict[int, int] = {}
        """By destination, for the queues that hold packets."""
        self._queues: dict[int, deque[tuple[int, Packets]]] = {}
        self._joined = 0
        self._taken: list[tuple[int, Packets]] = []

    def levels(self, slot: int) -> dict[int, int]:
        """What stands for each queue in pressures and reports."""
        return self.lengths

    def after_transmit(self, slot: int) -> None:
        """What was taken in this slot is gone for good, and nothing has joined yet."""

    def add(self, packets: Packets) -> None:
        self._joined += 1
        self._lengthen(packets).append((self._joined, packets))

    def take(self, shares: Iterable[tuple[Iterable[int], int]]) -> list[Packets]:
        """For each (destinations, count), remove the packets for them that have been here longest.

        Several destinations so behave as the one FIFO of their next hop, and their packets follow
        when the next hop changes.
        """
        self._taken = taken = []
        for destinations, count in shares:
            heads = {destination: self._queues[destination][0][0] for destination in destinations}
            while count:
                destination = min(heads, key=heads.__getitem__)
                queue = self._queues[destination]
                joined, packets = queue.popleft()
                if packets.count > count:
                    queue.appendleft((joined, packets.part(count, packets.count - count)))
                    packets = packets.part(0, count)
                taken.append((joined, packets))
                count -= packets.count
                if queue:
                    heads[destination] = queue[0][0]
                    self.lengths[destination] -= packets.count
                else:
                    del heads[destination], self._queues[destination], self.lengths[destination]
        return [packets for _, packets in taken]

    def put_back(self) -> None:
        """Undo the last `take`."""
        while self._taken:
            entry = self._taken.pop()
            self._lengthen(entry[1]).appendleft(entry)

    def _lengthen(self, packets: Packets) -> deque[tuple[int, Packets]]:
        destination = packets.destination
        if destination not in self.lengths:
            self.lengths[destination] = 0
            self._queues[destination] = deque()
        self.lengths[destination] += packets.count
        return self._queues[destination]
