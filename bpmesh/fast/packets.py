"""Step 4: the scheduled links transmit. Then new packets arrive.

All links first make their offers again, then all take their packets, and then all targets get them.
So a node may send on several links in a slot, and receive as well.
"""

from bpmesh.fast.arrays import (
    BIRTH,
    DELIVERIES,
    FLOW,
    FREE,
    NEXT,
    NONE,
    PACKETS,
    QUEUED,
    TRANSMISSIONS,
    USED,
    WANTED,
    Log,
    Network,
    Queues,
    Scratch,
)
from bpmesh.fast.backlogs import note_sending, renew_levels
from bpmesh.fast.compiler import compiled
from bpmesh.fast.selection import select
from coordinator.world.mesh import Ints


@compiled
def has_room(net: Network, queues: Queues, log: Log) -> bool:
    """At worst, a slot splits and logs one run for each packet that it sends."""
    counters = queues.counters
    wanted = counters[WANTED] = min(net.most_sent, counters[USED]) + len(net.flow_source)
    rows = max(counters[TRANSMISSIONS], counters[DELIVERIES]) + wanted
    return bool(counters[USED] + wanted <= len(queues.runs) and rows <= len(log.deliveries))


@compiled
def move_packets(
    net: Network,
    queues: Queues,
    work: Scratch,
    log: Log,
    row: int,
    slot: int,
    links: Ints,
    rate: Ints,
    arrivals: Ints,
) -> int:
    """The slot's totals go into this `row` of the log. Returns how many links have failed."""
    counters = queues.counters
    before = counters[QUEUED]
    offers = runs = passed = sent = capacity = generated = lost = 0
    for place, link in enumerate(links):
        if not work.failed[place]:
            offers = _offer(net, queues, work, log, offers, link, rate[link])
            passed += 1
            capacity += rate[link]
            log.link_slots[link] += 1
            log.link_capacity[link] += rate[link]
    for offer in range(offers):
        runs = _take(net, queues, log, slot, offer, runs)
        sent += log.offered[offer, 2]
    _receive(net, queues, log, slot, runs)
    delivered = before - counters[QUEUED]

    for flow in range(len(net.flow_source)):
        if arrivals[flow]:
            source, taken = net.flow_source[flow], _admitted(net, queues, flow, arrivals[flow])
            if taken:
                _join(net, queues, slot, source, flow, slot, taken)
            log.waited[source] -= slot * taken
            log.refused[flow] += arrivals[flow] - taken
            lost += arrivals[flow] - taken
            generated += arrivals[flow]
    counters[QUEUED] += generated - lost
    totals = slot, generated, delivered, counters[QUEUED], lost, passed, sent, capacity
    for column in range(len(totals)):
        log.slots[row, column] = totals[column]
    if net.backlog:
        renew_levels(net, queues, work, slot + 1)
    return len(links) - passed


@compiled
def _admitted(net: Network, queues: Queues, flow: int, packets: int) -> int:
    """How many of a flow's new packets the source's buffer takes."""
    if not net.buffer:
        return packets
    source, commodity = net.flow_source[flow], net.flow_commodity[flow]
    if net.by_link:
        held = queues.by_commodity[source, commodity]
    else:
        held = queues.length[net.first_queue[source] + commodity]
    return max(min(packets, net.buffer - int(held)), 0)


@compiled
def _offer(
    net: Network, queues: Queues, work: Scratch, log: Log, rows: int, link: int, rate: int
) -> int:
    """Add to the `rows` of `log.offered`. Returns how many there are now."""
    node, served = net.source[link], 0
    select(net, queues, work, node, link, rate)
    while work.share[served]:
        row, queue = log.offered[rows + served], net.first_queue[node] + work.candidate[served]
        row[0], row[1], row[2] = link, queue, work.share[served]
        served += 1
    return rows + served


@compiled
def _take(net: Network, queues: Queues, log: Log, slot: int, offer: int, rows: int) -> int:
    """The same for `log.in_flight`: the packets of one offer leave their queue."""
    runs, counters = queues.runs, queues.counters
    link, queue, left = log.offered[offer, 0], log.offered[offer, 1], log.offered[offer, 2]
    node = net.source[link]
    if net.backlog:
        note_sending(net, queues, queue, left)
    queues.length[queue] -= left
    log.waited[node] += slot * left
    while left:
        run, row = queues.head[queue], log.in_flight[rows]
        flow, packets = runs[run, FLOW], min(left, runs[run, PACKETS])
        row[0], row[1], row[2], row[3] = link, flow, runs[run, BIRTH], packets
        rows, left = rows + 1, left - packets
        if len(queues.joined):
            queues.memory[queue] -= queues.joined[run] * packets
        if len(queues.by_commodity):
            queues.by_commodity[node, net.flow_commodity[flow]] -= packets
        runs[run, PACKETS] -= packets
        if runs[run, PACKETS] == 0:
            queues.head[queue] = runs[run, NEXT]
            runs[run, NEXT], counters[FREE] = counters[FREE], run
            counters[USED] -= 1
    if not queues.length[queue]:
        place = own = net.first_queue[node]
        while queues.held[place] != queue - own:
            place += 1
        queues.holding[node] -= 1
        queues.held[place] = queues.held[own + queues.holding[node]]
    return rows


@compiled
def _receive(net: Network, queues: Queues, log: Log, slot: int, rows: int) -> None:
    counters, last_link, first_row = queues.counters, NONE, 0
    for row in log.in_flight[:rows]:
        link, flow, birth, packets = row[0], row[1], row[2], row[3]
        if link != last_link:
            last_link, first_row = link, counters[TRANSMISSIONS]
        target, commodity = net.target[link], net.flow_commodity[flow]
        sent = slot, net.source[link], target, net.destination[commodity], packets
        _log(log.transmissions, counters, first_row, sent)
        if net.arrived[target, commodity]:
            delivery = log.deliveries[counters[DELIVERIES]]
            delivery[0], delivery[1], delivery[2] = flow, slot - birth, packets
            counters[DELIVERIES] += 1
            counters[QUEUED] -= packets
        else:
            _join(net, queues, slot, target, flow, birth, packets)
            log.waited[target] -= slot * packets


@compiled
def _log(rows: Ints, counters: Ints, first: int, new: tuple[int, int, int, int, int]) -> None:
    """Add to one link's rows, from `first` on. They stay sorted, with one per destination."""
    place, end = first, counters[TRANSMISSIONS]
    while place < end and rows[place, 3] < new[3]:
        place += 1
    if place < end and rows[place, 3] == new[3]:
        rows[place, 4] += new[4]
        return
    for column in range(len(new)):
        for row in range(end, place, -1):
            rows[row, column] = rows[row - 1, column]
        rows[place, column] = new[column]
    counters[TRANSMISSIONS] += 1


@compiled
def _join(
    net: Network, queues: Queues, slot: int, node: int, flow: int, birth: int, packets: int
) -> None:
    """Packets join the back of their queue."""
    runs, counters = queues.runs, queues.counters
    own, commodity = net.first_queue[node], net.flow_commodity[flow]
    queue = own + commodity
    if net.by_link:
        if net.buffer:
            queues.by_commodity[node, commodity] += packets
        queue = own
        while (
            net.weight[queue] + net.bias[net.target[queue], commodity] > net.bias[node, commodity]
        ):
            queue += 1

    last, waiting = queues.tail[queue], queues.length[queue]
    queues.length[queue] += packets
    alike = waiting > 0 and runs[last, FLOW] == flow and runs[last, BIRTH] == birth
    if len(queues.joined):
        queues.memory[queue] += slot * packets
        queues.joined[counters[FREE]] = slot
        alike = alike and queues.joined[last] == slot
    elif net.backlog:
        queues.memory[queue] += packets
    if alike:
        runs[last, PACKETS] += packets
        return
    run = queues.tail[queue] = counters[FREE]
    counters[FREE] = runs[run, NEXT]
    counters[USED] += 1
    runs[run, FLOW], runs[run, BIRTH], runs[run, PACKETS] = flow, birth, packets
    if waiting:
        runs[last, NEXT] = run
    else:
        queues.head[queue] = run
        queues.held[own + queues.holding[node]] = queue - own
        queues.holding[node] += 1
