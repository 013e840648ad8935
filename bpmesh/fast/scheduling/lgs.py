"""Local greedy search (LGS): links are decided in falling rank, each from those above it.

A dozen links send where hundreds could, so most utilities never matter, and they are computed
lazily. Each node that holds packets enters a heap with a cheap upper bound on its links' utilities.
At the top of the heap, a bound is replaced by the true utility of the node's best link that is
still open; a true utility at the top outranks all others, and is decided.

Without `[control]`, a winner silences the nodes near its ends, whose links are then passed over.
With it every bid is on the air, so each is decided from the bids that its source has heard.
"""

from typing import Any

from bpmesh.fast.arrays import NONE, Network, Queues, Scratch
from bpmesh.fast.compiler import compiled
from bpmesh.fast.control.arrays import DEPTH, Control
from bpmesh.fast.scheduling import lgs_frames
from bpmesh.fast.selection import bound_utilities, select
from coordinator.world.air.collisions import Ether, hears
from coordinator.world.air.hearing import Hearing
from coordinator.world.mesh import Ints
from node_agent.protocol.draws import slot_key


@compiled
def schedule(
    net: Network,
    queues: Queues,
    work: Scratch,
    ether: Ether,
    control: Control | None,
    hearing: Hearing | None,
    row: int,
    slot: int,
    rate: Ints,
) -> None:
    size = _fill_heap(net, queues, work, rate)
    if control is not None:
        key, rank, bids = slot_key(control.seed, slot), 0, control.bids
        for node in range(len(bids.count)):
            bids.count[node], bids.last_end[node] = 0, NONE
    while size:
        node, utility = work.heap_node[0], 0
        link = work.best_link[node]
        if work.silenced[node]:
            pass
        elif link == NONE or work.silenced[net.target[link]]:
            utility = _best_open_link(net, queues, work, node, rate)
        elif control is not None:
            bid = net.first_link[node] + bids.count[node]
            bids.link[bid], bids.target[bid] = link, net.target[link]
            bids.utility[bid], bids.rank[bid] = work.bound[link], rank
            if _wins(ether, control, hearing, key, node, bid):
                work.has_won[node], work.won_with[link] = True, work.bound[link]
            work.bound[link], rank = 0, rank + 1
            bids.count[node] += 1
            if bids.count[node] < control.air.keys.bids:
                utility = _best_open_link(net, queues, work, node, rate)
        else:
            work.has_won[node], work.won_with[link] = True, work.bound[link]
            for end in (node, net.target[link]):
                for place in range(ether.first_near[end], ether.first_near[end + 1]):
                    work.silenced[ether.near[place]] = True
        if utility == 0:
            size -= 1
            utility, node = work.heap_utility[size], work.heap_node[size]
        _sink(work, size, 0, utility, node)
    if control is not None:
        control.slots[row, DEPTH] = lgs_frames.send(net, ether, control, slot)


@compiled
def _wins(
    ether: Ether, control: Control, hearing: Hearing | None, key: Any, source: int, bid: int
) -> bool:
    """Decide a bid, and its depth, from those above it. Returns whether its link transmits."""
    bids, deepest, beaten_in = control.bids, 1, 0
    ends = source, bids.target[bid]
    for node in ends:
        for place in range(ether.first_near[node], ether.first_near[node + 1]):
            end = bids.last_end[ether.near[place]]
            while end != NONE:
                above, end = end >> 1, bids.end_before[end]
                value = bids.depth[above] + (ether.source[above] != source)
                beats = bids.won[above] and (not beaten_in or value < beaten_in)
                matters = beats or (not beaten_in and value > deepest)
                if matters and hears(hearing, key, ether.source[above], source):
                    deepest = max(deepest, value)
                    beaten_in = value if beats else beaten_in
    bids.won[bid], bids.depth[bid] = not beaten_in, beaten_in or deepest
    for side in range(2):
        bids.end_before[2 * bid + side] = bids.last_end[ends[side]]
        bids.last_end[ends[side]] = 2 * bid + side
    return not beaten_in and deepest <= control.air.keys.rounds


@compiled
def _best_open_link(net: Network, queues: Queues, work: Scratch, node: int, rate: Ints) -> int:
    """Sets `work.best_link` and returns its utility, or 0. Ties go to the lower target."""
    best = 0
    for link in range(net.first_link[node], net.first_link[node + 1]):
        if work.bound[link] > best and not work.silenced[net.target[link]]:
            if not work.is_exact[link]:
                work.bound[link] = select(net, queues, work, node, link, rate[link])
                work.is_exact[link] = True
            if work.bound[link] > best:
                best, work.best_link[node] = work.bound[link], link
    return best


@compiled
def _fill_heap(net: Network, queues: Queues, work: Scratch, rate: Ints) -> int:
    size = 0
    for node in range(len(queues.holding)):
        work.best_link[node], work.silenced[node] = NONE, False
        if queues.holding[node]:
            work.heap_utility[size] = bound_utilities(net, queues, work, node, rate)
            work.heap_node[size] = node
            size += 1
    for link in range(len(rate)):
        work.is_exact[link] = False
    for place in range(size // 2 - 1, -1, -1):
        _sink(work, size, place, work.heap_utility[place], work.heap_node[place])
    return size


@compiled
def _sink(work: Scratch, size: int, place: int, utility: int, node: int) -> None:
    """Put an entry into the heap at or below `place`. Ties go to the lower node."""
    utilities, nodes = work.heap_utility, work.heap_node
    child = 2 * place + 1
    while child < size:
        if child + 1 < size:
            child += _outranks(
                utilities[child + 1], nodes[child + 1], utilities[child], nodes[child]
            )
        if _outranks(utility, node, utilities[child], nodes[child]):
            break
        utilities[place], nodes[place] = utilities[child], nodes[child]
        place, child = child, 2 * child + 1
    utilities[place], nodes[place] = utility, node


@compiled
def _outranks(utility: int, node: int, other_utility: int, other_node: int) -> bool:
    return utility + (node < other_node) > other_utility
