"""Who repeats a broadcast so that it reaches nodes beyond its source's radio neighbors."""

from collections import deque
from collections.abc import Collection

from coordinator.world.world import World

Paths = dict[int, tuple[int, ...]]
"""For each node of a source's tree, the nodes that send on the way to it, from the source on."""


class Relays:
    """Each source has one tree, in which every peer is as few hops away as it can be."""

    def __init__(self, world: World, few: bool = False) -> None:
        self._world = world
        self._few = few
        self.avoid((), ())

    def avoid(self, absent: Collection[int], cut: Collection[tuple[int, int]]) -> None:
        self._absent = absent
        self._neighbors = self._world.mesh.neighbors
        if absent or cut:
            self._neighbors = [
                [n for n in others if not (n in absent or (min(n, node), max(n, node)) in cut)]
                for node, others in enumerate(self._neighbors)
            ]
        self._paths: dict[int, Paths] = {}
        self._per_link: dict[tuple[int, int], set[int]] = {}

    def paths(self, source: int) -> Paths:
        if source not in self._paths:
            paths = self._breadth_first(source)
            self._paths[source] = self._greedy_cover(source, paths) if self._few else paths
        return self._paths[source]

    def senders(self, source: int, audience: Collection[int]) -> set[int]:
        """The source and the relays. A node that no path leads to costs no relay."""
        paths = self.paths(source)
        return {source}.union(*[paths[node] for node in audience if node in paths])

    def bid_senders(self, source: int, targets: Collection[int]) -> set[int]:
        """The same for a bid, which must reach the rivals of each of its links."""
        for target in targets:
            if (source, target) not in self._per_link:
                rivals = self._world.rivals[self._world.mesh.link_index[source, target]]
                self._per_link[source, target] = self.senders(source, rivals)
        return {source}.union(*[self._per_link[source, target] for target in targets])

    def _breadth_first(self, source: int) -> Paths:
        """Shortest paths from `source` to its peers, with ties to the lower index."""
        wanted = set(self._world.peers[source].difference(self._absent))
        paths: Paths = {source: ()}
        frontier = deque([source])
        while frontier and wanted:
            node = frontier.popleft()
            for neighbor in self._neighbors[node]:
                if neighbor not in paths:
                    paths[neighbor] = (*paths[node], node)
                    wanted.discard(neighbor)
                    frontier.append(neighbor)
        return paths

    def _greedy_cover(self, source: int, shortest: Paths) -> Paths:
        """From the farthest hop inward: the next relay is the node one hop nearer that reaches
        the most of those still to be reached, ties to the lower index."""
        peers = self._world.peers[source]
        rings: list[set[int]] = [set() for _ in range(max(map(len, shortest.values())) + 1)]
        for node, path in shortest.items():
            rings[len(path)].add(node)
        parents: dict[int, int] = {}
        relays: set[int] = set()
        for hops in range(len(rings) - 1, 0, -1):
            left, relays = rings[hops] & peers | relays, set()
            reach = {node: left.intersection(self._neighbors[node]) for node in rings[hops - 1]}
            while left:
                relay = min(reach, key=lambda node: (-len(reach[node] & left), node))
                parents |= dict.fromkeys(reach[relay] & left, relay)
                left -= reach.pop(relay)
                relays.add(relay)
        paths: Paths = {source: ()}
        for node, parent in reversed(parents.items()):
            paths[node] = (*paths[parent], parent)
        return paths
