"""Steps 1 and 2: what one link would send, and its utility."""

import numpy as np

from bpmesh.fast.arrays import (
    ALL,
    EXCLUSIVE,
    MAXU,
    POLICY,
    RANKED,
    SHORTEST_PATH,
    Network,
    Queues,
    Scratch,
)
from bpmesh.fast.bias import FAR
from bpmesh.fast.compiler import compiled, entry
from bpmesh.fast.fifos import fitting, target_room
from bpmesh.fast.policy.calls import ask_select
from coordinator.world.mesh import Ints
from node_agent.routing.buffers import GOES_FIRST
from node_agent.routing.policy import MOST_UTILITY

_UNKNOWN = MOST_UTILITY + 1


@compiled
def select(net: Network, queues: Queues, work: Scratch, node: int, link: int, rate: int) -> int:
    """Returns the link's utility, and leaves who sends how much in `work`."""
    own, room = net.first_queue[node], rate * net.full
    if net.selection == SHORTEST_PATH:
        return _from_fifos(net, queues, work, own, link, room)

    target = net.target[link]
    theirs = queues.seen_at[link]
    found = 0
    for place in range(own, own + queues.holding[node]):
        commodity = queues.held[place]
        backlog = queues.level[own + commodity] - queues.seen[theirs + commodity]
        pressure = net.unit * backlog + net.bias[node, commodity] - net.bias[target, commodity]
        pressure *= net.urgency if commodity < net.urgent else 1
        work.candidate[found], work.pressure[found] = commodity, pressure
        # An `if` would be too hard to predict.
        found += (pressure > 0) & (net.bias[target, commodity] < FAR)
    if net.relay_buffer:
        found = _keep_open(net, queues, work, link, found)
    if net.selection == POLICY:
        return ask_select(net, queues, work, own, link, room, found)

    assert net.selection in (MAXU, EXCLUSIVE), "this selection rule is not written for `fast`"
    utility = served = 0
    for turn in range(found):
        best, pressure, commodity = turn, work.pressure[turn], work.candidate[turn]
        for other in range(turn + 1, found):
            if work.pressure[other] > pressure or (
                work.pressure[other] == pressure and work.candidate[other] < commodity
            ):
                best, pressure, commodity = other, work.pressure[other], work.candidate[other]
        work.candidate[best], work.pressure[best] = work.candidate[turn], work.pressure[turn]
        most = target_room(net, queues, link, commodity)
        packets, used = fitting(net, queues, own + commodity, 0, most, room)
        work.candidate[served], work.share[served], work.most[served] = commodity, packets, most
        utility, room, served = utility + packets * pressure, room - used, served + (packets > 0)
        if not room or net.selection == EXCLUSIVE:
            break
    work.share[served] = 0
    return utility


@compiled
def _keep_open(net: Network, queues: Queues, work: Scratch, link: int, found: int) -> int:
    """Take out the candidates for which the target has no room. Returns how many are left."""
    kept = 0
    for place in range(found):
        if target_room(net, queues, link, work.candidate[place]):
            work.candidate[kept], work.pressure[kept] = work.candidate[place], work.pressure[place]
            kept += 1
    return kept


@compiled
def rank(work: Scratch, link: int, utility: int) -> int:
    """What a scheduler takes for this utility. A link without one stays out, whatever is given."""
    return int(work.given[link]) if utility and work.steering[0] == RANKED else utility


@entry
def all_utilities(net: Network, queues: Queues, work: Scratch, rate: Ints, out: Ints) -> None:
    """For a reader outside, into zeros. No run calls it, so no run waits for it to compile."""
    for node in range(len(queues.holding)):
        if queues.holding[node]:
            for link in range(net.first_link[node], net.first_link[node + 1]):
                if rate[link]:
                    out[link] = select(net, queues, work, node, link, rate[link])


@compiled
def _from_fifos(net: Network, queues: Queues, work: Scratch, own: int, link: int, room: int) -> int:
    """Under `shortest-path`: the link's urgent FIFO, if it has one, and then its bulk one."""
    offered = waiting = served = 0
    bulk = net.classes * (link + 1) + net.source[link] - 1
    for queue in range(bulk + 1 - net.classes, bulk + 1):
        weight = 1 if queue == bulk else net.urgency
        packets, used = fitting(net, queues, queue, 0, ALL, room)
        work.candidate[served], work.share[served], work.most[served] = queue - own, packets, ALL
        offered, waiting = offered + weight * packets, waiting + weight * queues.length[queue]
        room, served = room - used, served + (packets > 0)
    work.share[served] = 0
    boost = GOES_FIRST if offered and queues.goes_first[net.source[link]] else 0
    return offered * waiting + boost


@compiled
def offers_urgent(net: Network, work: Scratch) -> bool:
    """Of the latest selection."""
    served, urgent = 0, False
    while net.urgent and work.share[served]:
        queue = work.candidate[served]
        urgent |= queue % 2 == 0 if net.by_link else queue < net.urgent
        served += 1
    return urgent


@compiled
def bound_utilities(net: Network, queues: Queues, work: Scratch, node: int, rate: Ints) -> int:
    """Fill `work.bound` for the node's links, as if all packets had the highest pressure."""
    own, holding = net.first_queue[node], queues.holding[node]
    highest = packets = 0
    if work.steering[0] == RANKED:
        for link in range(net.first_link[node], net.first_link[node + 1]):
            work.bound[link] = work.given[link] if rate[link] else 0
            highest = max(highest, work.bound[link])
        return highest
    if net.selection >= POLICY:  # No bound is known for this rule, so each link is asked.
        for link in range(net.first_link[node], net.first_link[node + 1]):
            work.bound[link] = _UNKNOWN if rate[link] else 0
        return _UNKNOWN
    if net.selection == SHORTEST_PATH:
        for link in range(net.first_link[node], net.first_link[node + 1]):
            waiting = queues.length[net.classes * (link + 1) + node - 1]
            most = rate[link] * net.most_per_packet
            if net.urgent and queues.length[2 * link + node]:
                waiting, most = (
                    waiting + net.urgency * queues.length[2 * link + node],
                    most * net.urgency,
                )
            work.bound[link] = min(most, waiting) * waiting
            if work.bound[link] and queues.goes_first[node]:
                work.bound[link] += GOES_FIRST
            highest = max(highest, work.bound[link])
        return highest

    boost = 1
    for place in range(holding):
        commodity = queues.held[own + place]
        length = queues.length[own + commodity]
        work.pressure[place] = net.unit * queues.level[own + commodity] + net.bias[node, commodity]
        packets = packets + length if net.selection == MAXU else max(packets, length)
        boost = net.urgency if commodity < net.urgent else boost
    for link in range(net.first_link[node], net.first_link[node + 1]):
        target = net.target[link]
        levels, biases = queues.seen[queues.seen_at[link] :], net.bias[target]
        pressure = 0
        for place in range(holding):
            index = np.uint64(queues.held[np.uint64(own + place)])  # Unsigned indexes are quicker.
            theirs = net.unit * levels[index] + biases[index]
            pressure = max(pressure, work.pressure[place] - theirs)
        work.bound[link] = min(rate[link] * net.most_per_packet, packets) * pressure * boost
        highest = max(highest, work.bound[link])
    return highest
