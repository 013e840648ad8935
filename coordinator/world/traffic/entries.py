"""Where the packets of a flow from a sink enter the mesh.

That is a fact of the world outside, as the Internet's routing would be. It is no route in the mesh.
"""

import heapq
from collections.abc import Container, Iterable, Sequence
from functools import cache

from coordinator.world.mesh import Mesh
from coordinator.world.traffic.flows import Flow
from coordinator.world.traffic.sinks import Sinks, members
from node_agent.routing.bias import link_weight


def entry_nodes(
    flows: Iterable[Flow],
    mesh: Mesh,
    sinks: Sinks,
    live: Container[int],
    cut: Container[tuple[int, int]] = (),
) -> list[int]:
    """For each flow: its source, or that sink's live member with the lightest path to its end.

    Links weigh as under the bias `rate`, so that all schemes meet the same arrivals.
    Ties go by index. So does the choice where no member has a way, or none is alive.
    """

    @cache
    def nearest(sink: int) -> dict[int, tuple[int, int]]:
        return _nearest([one for one in members(sink, mesh, sinks) if one in live], mesh, live, cut)

    def entry(flow: Flow) -> int:
        reached = nearest(flow.source)
        ways = [reached[end] for end in members(flow.destination, mesh, sinks) if end in reached]
        if ways or reached:
            return min(ways or reached.values())[1]
        return members(flow.source, mesh, sinks)[0]

    return [flow.source if flow.source < mesh.nodes else entry(flow) for flow in flows]


def _nearest(
    gates: Sequence[int], mesh: Mesh, live: Container[int], cut: Container[tuple[int, int]]
) -> dict[int, tuple[int, int]]:
    """For each node that a gate reaches: the weight, and the gate. Dead nodes pass nothing on."""
    first, targets, rates = mesh.first_link.tolist(), mesh.target.tolist(), mesh.rate.tolist()
    reached: dict[int, tuple[int, int]] = {}
    frontier = [(0, gate, gate) for gate in sorted(gates)]
    while frontier:
        weight, gate, node = heapq.heappop(frontier)
        if node in reached:
            continue
        reached[node] = weight, gate
        for link in range(first[node], first[node + 1]) if node in live else ():
            target = targets[link]
            if target not in reached and (min(node, target), max(node, target)) not in cut:
                rate = min(rates[link], mesh.max_rate)
                step = link_weight("rate", rate, mesh.mean_rate, mesh.max_rate)
                heapq.heappush(frontier, (weight + step, gate, target))
    return reached
