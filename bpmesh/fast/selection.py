"""Steps 1 and 2: what one link would send, and its utility."""

import numpy as np

from bpmesh.fast.arrays import EXCLUSIVE, MAXU, POLICY, SHORTEST_PATH, Network, Queues, Scratch
from bpmesh.fast.compiler import compiled
from bpmesh.fast.policy.calls import ask_select
from coordinator.world.mesh import Ints
from node_agent.routing.policy import MOST_UTILITY

_UNKNOWN = MOST_UTILITY + 1


@compiled
def select(net: Network, queues: Queues, work: Scratch, node: int, link: int, rate: int) -> int:
    """Returns the link's utility, and leaves who sends how much in `work`."""
    own = net.first_queue[node]
    if net.selection == SHORTEST_PATH:
        waiting: int = queues.length[link]
        work.candidate[0], work.share[0], work.share[1] = link - own, min(rate, waiting), 0
        return min(rate, waiting) * waiting

    target = net.target[link]
    theirs = queues.seen_at[link]
    found = 0
    for place in range(own, own + queues.holding[node]):
        commodity = queues.held[place]
        backlog = queues.level[own + commodity] - queues.seen[theirs + commodity]
        pressure = net.unit * backlog + net.bias[node, commodity] - net.bias[target, commodity]
        work.candidate[found], work.pressure[found] = commodity, pressure
        found += pressure > 0  # An `if` would be too hard to predict.
    if net.selection == POLICY:
        return ask_select(net, queues, work, own, link, rate, found)

    assert net.selection in (MAXU, EXCLUSIVE), "this selection rule is not written for `fast`"
    utility = served = 0
    while served < found and rate > 0:
        best, pressure, commodity = served, work.pressure[served], work.candidate[served]
        for other in range(served + 1, found):
            if work.pressure[other] > pressure or (
                work.pressure[other] == pressure and work.candidate[other] < commodity
            ):
                best, pressure, commodity = other, work.pressure[other], work.candidate[other]
        work.candidate[best], work.pressure[best] = work.candidate[served], work.pressure[served]
        packets = min(rate, queues.length[own + commodity])
        work.candidate[served], work.share[served] = commodity, packets
        utility += packets * pressure
        rate = rate - packets if net.selection == MAXU else 0
        served += 1
    work.share[served] = 0
    return utility


@compiled
def bound_utilities(net: Network, queues: Queues, work: Scratch, node: int, rate: Ints) -> int:
    """Fill `work.bound` for the node's links, as if all packets had the highest pressure."""
    own, holding = net.first_queue[node], queues.holding[node]
    highest = packets = 0
    if net.selection >= POLICY:  # No bound is known for this rule, so each link is asked.
        for link in range(net.first_link[node], net.first_link[node + 1]):
            work.bound[link] = _UNKNOWN if rate[link] else 0
        return _UNKNOWN
    if net.selection == SHORTEST_PATH:
        for link in range(own, net.first_link[node + 1]):
            work.bound[link] = min(rate[link], queues.length[link]) * queues.length[link]
            highest = max(highest, work.bound[link])
        return highest

    for place in range(holding):
        commodity = queues.held[own + place]
        length = queues.length[own + commodity]
        work.pressure[place] = net.unit * queues.level[own + commodity] + net.bias[node, commodity]
        packets = packets + length if net.selection == MAXU else max(packets, length)
    for link in range(net.first_link[node], net.first_link[node + 1]):
        target = net.target[link]
        levels, biases = queues.seen[queues.seen_at[link] :], net.bias[target]
        pressure = 0
        for place in range(holding):
            index = np.uint64(queues.held[np.uint64(own + place)])  # Unsigned indexes are quicker.
            theirs = net.unit * levels[index] + biases[index]
            pressure = max(pressure, work.pressure[place] - theirs)
        work.bound[link] = min(rate[link], packets) * pressure
        highest = max(highest, work.bound[link])
    return highest
