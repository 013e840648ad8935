"""The queues as linked lists of runs: what fits, taking packets out, and putting them in."""

from bpmesh.fast.arrays import (
    ALL,
    BIRTH,
    EXPQ,
    FLOW,
    FREE,
    JOINED,
    NEXT,
    NONE,
    ORDER_BITS,
    PACKETS,
    USED,
    Network,
    Queues,
)
from bpmesh.fast.bias import FAR, UNIT
from bpmesh.fast.compiler import compiled, entry
from coordinator.world.mesh import Ints


@compiled
def fitting(
    net: Network, queues: Queues, queue: int, skip: int, most: int, room: int
) -> tuple[int, int]:
    """How many packets behind the first `skip` fit, up to `most`, and the room that they need."""
    most = min(most, queues.length[queue] - skip)
    if net.full == 1:
        return min(most, room), min(most, room)
    run, count, used = queues.head[queue], 0, 0
    while count < most:
        held = queues.runs[run, PACKETS] - skip
        if held > 0:
            fit = min(held, most - count, (room - used) // queues.size[run])
            count, used = count + fit, used + fit * queues.size[run]
            if fit < held:
                break
        run, skip = queues.runs[run, NEXT], max(-held, 0)
    return count, used


@compiled
def longest_queue(net: Network) -> int:
    """Packets for others never make a queue longer. One that is longer is a source's own."""
    return max(net.relay_buffer // 2, 1)


@compiled
def shared_room(net: Network, levels: Ints, first: int, unit: int, commodity: int) -> int:
    """What a relay buffer takes of a commodity, if its node has the levels from `first` on."""
    longest, free = longest_queue(net), net.relay_buffer
    for queue in range(first, first + len(net.destination)):
        length = levels[queue] * unit // UNIT
        free -= length if length <= longest else 0
    length = levels[first + commodity] * unit // UNIT
    if length > longest:
        return 0
    return int(max((free - length) // 2, 0 if length else 1))


@compiled
def target_room(net: Network, queues: Queues, link: int, commodity: int) -> int:
    """How many packets of a commodity the link's target has room for, as far as reports tell."""
    if not net.relay_buffer or commodity < net.urgent or net.arrived[net.target[link], commodity]:
        return ALL
    first = queues.seen_at[link]
    room = shared_room(net, queues.seen, first, net.unit, commodity)
    holds_some = queues.seen[first + commodity] * net.unit >= UNIT
    return 0 if room <= net.tolerance and holds_some else room


@compiled
def take(
    net: Network,
    queues: Queues,
    node: int,
    link: int,
    queue: int,
    skip: int,
    count: int,
    out: Ints,
    rows: int,
) -> int:
    """Move packets from behind the first `skip` to the `rows` of `out`. Returns its rows now."""
    runs, counters = queues.runs, queues.counters
    queues.length[queue] -= count
    queues.packets[node] -= count
    if net.backlog == EXPQ:
        queues.gone[queue] = queues.gone[queue] + count if queues.length[queue] else 0
    before, run = NONE, queues.head[queue]
    while count:
        held, following = runs[run, PACKETS] - skip, runs[run, NEXT]
        if held > 0:
            flow, packets, row = runs[run, FLOW], min(count, held), out[rows]
            row[0], row[1], row[2], row[3] = link, flow, runs[run, BIRTH], packets
            row[4] = queues.size[run] if net.full > 1 else net.packet_bytes
            rows, count = rows + 1, count - packets
            if len(queues.joined):
                queues.memory[queue] -= queues.joined[run] * packets
            if len(queues.by_commodity):
                queues.by_commodity[node, net.flow_commodity[flow]] -= packets
            runs[run, PACKETS] -= packets
        if runs[run, PACKETS]:
            before = run
        else:
            if before == NONE:
                queues.head[queue] = following
            else:
                runs[before, NEXT] = following
                if queues.tail[queue] == run:
                    queues.tail[queue] = before
            runs[run, NEXT], counters[FREE] = counters[FREE], run
            counters[USED] -= 1
        run, skip = following, max(-held, 0)
    if not queues.length[queue]:
        queues.level[queue] = 0
        place = own = net.first_queue[node]
        while queues.held[place] != queue - own:
            place += 1
        queues.holding[node] -= 1
        queues.held[place] = queues.held[own + queues.holding[node]]
    return rows


@compiled
def join(
    net: Network, queues: Queues, slot: int, node: int, flow: int, birth: int, count: int, size: int
) -> None:
    """Packets join the back of their queue."""
    runs, counters = queues.runs, queues.counters
    commodity = net.flow_commodity[flow]
    queue = _queue_for(net, node, commodity)
    if len(queues.by_commodity):
        queues.by_commodity[node, commodity] += count

    last, waiting = queues.tail[queue], queues.length[queue]
    queues.packets[node] += count
    alike = waiting > 0 and runs[last, FLOW] == flow and runs[last, BIRTH] == birth
    if len(queues.order):
        queues.order[counters[FREE]], alike = (node << ORDER_BITS) + counters[JOINED], False
        counters[JOINED] += 1
    if net.full > 1:
        queues.size[counters[FREE]] = size
        alike = alike and queues.size[last] == size
    if len(queues.joined):
        queues.memory[queue] += slot * count
        queues.joined[counters[FREE]] = slot
        alike = alike and queues.joined[last] == slot
    elif net.backlog:
        queues.memory[queue] += count
    if alike:
        runs[last, PACKETS] += count
        queues.length[queue] += count
        return
    run = counters[FREE]
    counters[FREE] = runs[run, NEXT]
    counters[USED] += 1
    runs[run, FLOW], runs[run, BIRTH], runs[run, PACKETS] = flow, birth, count
    _append(net, queues, node, queue, run)


@entry
def refile(net: Network, queues: Queues, runs: Ints) -> None:
    """Put these runs into queues by link, which are empty, after next hops have changed."""
    for run in runs:
        node, commodity = (
            queues.order[run] >> ORDER_BITS,
            net.flow_commodity[queues.runs[run, FLOW]],
        )
        _append(net, queues, node, _queue_for(net, node, commodity), run)


@compiled
def _queue_for(net: Network, node: int, commodity: int) -> int:
    if not net.by_link:
        return int(net.first_queue[node] + commodity)
    if net.bias[node, commodity] == FAR:
        return int(net.first_queue[node + 1] - 1)
    link = net.first_link[node]
    while net.weight[link] + net.bias[net.target[link], commodity] > net.bias[node, commodity]:
        link += 1
    return int(net.classes * (link + 1) + node - 1 - (commodity < net.urgent))


@compiled
def _append(net: Network, queues: Queues, node: int, queue: int, run: int) -> None:
    if queues.length[queue]:
        queues.runs[queues.tail[queue], NEXT] = run
    else:
        queues.head[queue], own = run, net.first_queue[node]
        queues.held[own + queues.holding[node]] = queue - own
        queues.holding[node] += 1
    queues.tail[queue] = run
    queues.length[queue] += queues.runs[run, PACKETS]
