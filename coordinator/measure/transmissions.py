"""The record of what the links sent, and the check that they were allowed to."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from coordinator.inputs.errors import InvariantError
from coordinator.results.figures import Digest
from coordinator.world.interference import Nearness
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol.messages import Packets

Ends = tuple[int, int]
Sent = Mapping[Ends, list[Packets]]
"""A slot's packets, by the source and the target of the link that carried them."""
Row = tuple[int, int, int, int, int]
"""(slot, source, target, destination, packets)."""


class Transmissions:
    def __init__(self, world: World) -> None:
        self.digest = Digest()
        self.conflicts = self.shared = 0
        self._routes: Counter[tuple[int, int, int]] = Counter()
        self.move(world)

    def move(self, world: World) -> None:
        self.link_slots = np.zeros(world.mesh.links, dtype=np.int64)
        self.link_capacity = np.zeros(world.mesh.links, dtype=np.int64)
        self.mesh = world.mesh
        self._near = world.near

    def record(self, slot: int, sent: Sent, rates: Ints) -> tuple[list[Row], int]:
        """Returns the slot's sorted rows, and the sum of the rates of the links that sent."""
        rows: list[Row] = []
        links = []
        for ends in sorted(sent):
            by_destination: dict[int, int] = {}
            for packets in sent[ends]:
                destination = packets.destination
                by_destination[destination] = by_destination.get(destination, 0) + packets.count
            link = self.mesh.link_index.get(ends)
            if link is None or sum(by_destination.values()) > rates[link]:
                source = self.mesh.ids[ends[0]]
                raise InvariantError(
                    f"slot {slot}: node {source!r} sent more than a link can carry"
                )
            links.append(link)
            self.shared += len(by_destination) > 1
            for destination, count in sorted(by_destination.items()):
                rows.append((slot, *ends, destination, count))
                self._routes[(*ends, destination)] += count
        capacities = rates[links].tolist()
        if links:
            self.link_slots[links] += 1
            self.link_capacity[links] += capacities
            self.digest.update(rows)
            self.conflicts += len(conflicting_pairs(sent, self._near))
        return rows, sum(capacities)

    def routes(self) -> Ints:
        rows = [(*route, packets) for route, packets in sorted(self._routes.items())]
        return np.array(rows, dtype=np.int64).reshape(-1, 4)


def conflicting_pairs(links: Iterable[Ends], near: Nearness) -> list[tuple[Ends, Ends]]:
    pairs = []
    earlier: dict[int, list[Ends]] = {}
    for link in links:
        if touched := earlier.keys() & near.zone(*link):
            pairs += [(other, link) for other in {o for node in touched for o in earlier[node]}]
        for end in link:
            earlier.setdefault(end, []).append(link)
    return pairs
