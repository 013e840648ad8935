"""Who can hear whom, where control frames are lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.world.mesh import Floats, Mesh


class Hearing(NamedTuple):
    seed: int
    hops: NDArray[np.int16]
    """By [receiver, sender], for peers: the fewest hops between them in the whole mesh."""
    chance: Floats
    """Of being heard in a slot, by hops."""


def make_hearing(seed: int, loss: float, mesh: Mesh, peers: Sequence[frozenset[int]]) -> Hearing:
    hops, most = np.zeros((mesh.nodes,) * 2, dtype=np.int16), 0
    for node, wanted in enumerate(peers):
        seen, frontier, count = {node}, {node}, 0
        while frontier and not seen >= wanted:
            count += 1
            frontier = {other for one in frontier for other in mesh.neighbors[one]} - seen
            seen |= frontier
            # A rival in another piece of the mesh counts as one hop beyond this piece's last node.
            hops[node, list(frontier or wanted - seen)] = count
        most = max(most, count)
    return Hearing(seed, hops, np.array([(1 - loss) ** count for count in range(most + 1)]))
