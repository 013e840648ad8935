"""What a slot does for `[control]`, before and after the paper's steps."""

from bpmesh.fast.arrays import Network, Queues
from bpmesh.fast.bias import UNIT
from bpmesh.fast.compiler import compiled
from bpmesh.fast.control.arrays import GIVEN_UP, OFFERED, PARTS, Control
from coordinator.world.air import airtime
from coordinator.world.air.collisions import hears
from coordinator.world.air.hearing import Hearing
from coordinator.world.mesh import Ints
from node_agent.protocol.control import BY_NEIGHBORHOOD
from node_agent.protocol.draws import slot_key
from node_agent.protocol.messages import QUEUES
from node_agent.protocol.sizes import report_bytes


@compiled
def take_share(control: Control, row: int, slot: int, rate: Ints) -> None:
    """Lower the slot's rates, in place, by what earlier control frames are charged."""
    key, offered = slot_key(control.seed, slot), rate.sum()
    for link in range(len(rate) if control.air.keys.charge else 0):
        rate[link] = airtime.data_rate(control.air, key, link, rate[link])
    control.slots[row, OFFERED], control.slots[row, GIVEN_UP] = offered, offered - rate.sum()


@compiled
def report(
    net: Network, queues: Queues, control: Control, hearing: Hearing | None, slot: int
) -> None:
    keys, (names, values) = control.air.keys, (control.numbers[0], control.numbers[1])
    commodities = 0 if net.by_link else len(net.destination)
    for node in range(len(queues.holding)):
        own, change = net.first_queue[node], 0
        levels, reported = queues.level[own : own + commodities], control.reported[own:]
        for commodity in range(commodities):
            change = max(change, abs(levels[commodity] - reported[commodity]))
        fresh = slot and slot - control.reported_in[node] < keys.hello_slots
        if not fresh or change * net.unit > keys.tolerance * UNIT:
            control.reported_in[node] = slot
            for commodity in range(commodities):
                reported[commodity] = levels[commodity]
            entries = 0 if net.by_link else queues.holding[node]
            for entry, commodity in enumerate(queues.held[own : own + entries]):
                names[entry], values[entry] = net.destination[commodity], levels[commodity]
            size = report_bytes(keys.compact, slot, node, names[:entries], values[:entries], 0)
            airtime.send(control.air, QUEUES, node, 1, size)
    airtime.close_phase(control.air)
    if hearing is None:
        return
    key = slot_key(control.seed, slot)
    for link, target in enumerate(net.target):
        if control.reported_in[target] == slot and hears(hearing, key, target, net.source[link]):
            theirs, seen = net.first_queue[target], queues.seen_at[link]
            for commodity in range(commodities):
                queues.seen[seen + commodity] = control.reported[theirs + commodity]


@compiled
def close_slot(control: Control, row: int) -> None:
    """Charge for what was on the air, and meter it."""
    air, nodes = control.air, len(control.by_node)
    if air.keys.charge == BY_NEIGHBORHOOD:
        for node in range(nodes):
            airtime.owe(air, node)
    if air.keys.charge:
        for node in range(nodes):
            airtime.pay(air, node)
    control.slots[row, PARTS] = airtime.close_slot(air)
    for kind in range(air.sent.shape[1]):
        for measure in range(2):
            total = 0
            for node in range(nodes):
                sent, air.sent[node, kind, measure] = air.sent[node, kind, measure], 0
                control.by_node[node, kind, measure] += sent
                total += sent
            control.by_slot[row, kind, measure] = total
