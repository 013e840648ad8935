"""One first-in-first-out queue per destination."""

from collections import deque
from collections.abc import Iterable

from node_agent.messages import Packets


class Queues:
    __slots__ = ("_joined", "_queues", "lengths")

    def __init__(self) -> None:
        self.lengths: dict[int, int] = {}
        """By destination, for the queues that hold packets."""
        self._queues: dict[int, deque[tuple[int, Packets]]] = {}
        self._joined = 0

    def add(self, packets: Packets) -> None:
        destination = packets.destination
        if destination not in self.lengths:
            self.lengths[destination] = 0
            self._queues[destination] = deque()
        self.lengths[destination] += packets.count
        self._joined += 1
        self._queues[destination].append((self._joined, packets))

    def take(self, destinations: Iterable[int], count: int) -> list[Packets]:
        """Remove the `count` packets for these destinations that have been here longest.

        Several destinations so behave as the one FIFO of their next hop, and their packets follow
        when the next hop changes.
        """
        heads = {destination: self._queues[destination][0][0] for destination in destinations}
        taken = []
        while count:
            destination = min(heads, key=heads.__getitem__)
            queue = self._queues[destination]
            joined, packets = queue.popleft()
            if packets.count > count:
                packets, rest = _split(packets, count)
                queue.appendleft((joined, rest))
            taken.append(packets)
            count -= packets.count
            if queue:
                heads[destination] = queue[0][0]
                self.lengths[destination] -= packets.count
            else:
                del heads[destination], self._queues[destination], self.lengths[destination]
        return taken


def _split(whole: Packets, count: int) -> tuple[Packets, Packets]:
    batch = whole.flow, whole.destination, whole.birth
    return (
        Packets(*batch, whole.first, count),
        Packets(*batch, whole.first + count, whole.count - count),
    )
