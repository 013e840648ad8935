"""The record of what the links sent, and the check that they kept to their rates."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from coordinator.inputs.errors import InvariantError
from coordinator.measure.counts import Digest
from coordinator.mesh.mesh import Ints, Mesh
from node_agent.protocol.messages import Packets

Ends = tuple[int, int]
Sent = Mapping[Ends, list[Packets]]
"""A slot's packets, by the source and the target of the link that carried them."""
Row = tuple[int, int, int, int, int]
"""(slot, source, target, destination, packets)."""


class Transmissions:
    """The sums and the digest of all transmissions that got through, and a count of failures."""

    def __init__(self, packet_bytes: int, digest: Digest) -> None:
        self._full = packet_bytes
        self.digest = digest
        self.shared = 0
        """The transmissions that carried packets for several destinations."""
        self._routes: Counter[tuple[int, int, int]] = Counter()
        self._slots: Counter[Ends] = Counter()
        self._capacity: Counter[Ends] = Counter()
        self._failures: Counter[Ends] = Counter()

    def note_failures(self, links: Iterable[Ends]) -> None:
        self._failures.update(links)

    def record(self, slot: int, sent: Sent, mesh: Mesh, rates: Ints) -> tuple[list[Row], int]:
        """Add a slot's transmissions. Returns their sorted rows, and the sum of their links' rates.

        Raises `InvariantError` if a link has sent more than its rate allows.
        """
        rows: list[Row] = []
        capacity = 0
        for ends in sorted(sent):
            by_destination: dict[int, int] = {}
            size = 0
            for packets in sent[ends]:
                size += packets.count * (packets.size or self._full)
                destination = packets.destination
                by_destination[destination] = by_destination.get(destination, 0) + packets.count
            link = mesh.link_index.get(ends)
            if link is None or size > self._full * int(rates[link]):
                source = mesh.ids[ends[0]]
                raise InvariantError(
                    f"slot {slot}: node {source!r} sent more than a link can carry"
                )
            rate = int(rates[link])
            capacity += rate
            self._slots[ends] += 1
            self._capacity[ends] += rate
            if len(by_destination) > 1:
                self.shared += 1
            for destination, count in sorted(by_destination.items()):
                rows.append((slot, *ends, destination, count))
                self._routes[(*ends, destination)] += count
        if rows:
            self.digest.update(rows)
        return rows, capacity

    def by_link(self, mesh: Mesh) -> Ints:
        """Three rows with a column for each link: `link_slots`, `link_capacity`, `link_failed`.

        `Counts` says what those are.
        """
        table = np.zeros((3, mesh.links), dtype=np.int64)
        for row, counts in zip(table, (self._slots, self._capacity, self._failures), strict=True):
            row[[mesh.link_index[ends] for ends in counts]] = list(counts.values())
        return table

    def routes(self) -> Ints:
        """Sorted rows of (source, target, destination, packets), summed over the run."""
        rows = [(*route, packets) for route, packets in sorted(self._routes.items())]
        return np.array(rows, dtype=np.int64).reshape(-1, 4)
