"""One slot after another, in the paper's four steps: select, allocate, schedule, transmit.

The air's rules are the coordinator's own functions, compiled. `control` is None without
`[control]`, and `hearing` without its `loss`.
"""

from bpmesh.fast.arrays import (
    CONFLICTS,
    DELIVERIES,
    LGS,
    TRANSMISSIONS,
    Log,
    Network,
    Queues,
    Scratch,
)
from bpmesh.fast.compiler import compiled, entry
from bpmesh.fast.control import stages
from bpmesh.fast.control.arrays import FAILED, Control
from bpmesh.fast.packets import has_room, move_packets
from bpmesh.fast.policy.calls import has_failed
from bpmesh.fast.scheduling import lgs
from coordinator.world.air.collisions import Ether, judge
from coordinator.world.air.hearing import Hearing
from coordinator.world.mesh import Ints


@entry
def advance(
    net: Network,
    queues: Queues,
    work: Scratch,
    log: Log,
    ether: Ether,
    control: Control | None,
    hearing: Hearing | None,
    first: int,
    rates: Ints,
    arrivals: Ints,
) -> int:
    """Run a slot for each row of draws, while the pool and the log have room. Returns how many."""
    queues.counters[TRANSMISSIONS] = queues.counters[DELIVERIES] = 0
    for row in range(len(rates)):
        slot, rate = first + row, rates[row]
        if not has_room(net, queues, log):
            return row
        if control is not None:
            stages.take_share(control, row, slot, rate)
            stages.report(net, queues, control, hearing, slot)

        # Steps 1 to 3. A scheduler asks `selection` for the utilities that it needs.
        if net.scheduler == LGS:
            lgs.schedule(net, queues, work, ether, control, hearing, row, slot, rate)
        else:
            raise NotImplementedError("the slot loop does not call this scheduler")
        if has_failed(work):
            return row

        # Step 4.
        links = work.sending[: _list_winners(net, work)]
        queues.counters[CONFLICTS] += judge(ether, hearing, slot, links, work.bids, work.failed)
        failed = move_packets(net, queues, work, log, row, slot, links, rate, arrivals[row])
        if control is not None:
            control.slots[row, FAILED] = failed
            stages.close_slot(control, row)
    return len(rates)


@compiled
def _list_winners(net: Network, work: Scratch) -> int:
    """Move them to `work.sending`, in rising order. Returns how many they are."""
    count = 0
    for node in range(len(work.has_won)):
        if work.has_won[node]:
            work.has_won[node] = False
            for link in range(net.first_link[node], net.first_link[node + 1]):
                work.sending[count], work.bids[count] = link, work.won_with[link]
                count += work.won_with[link] > 0
                work.won_with[link] = 0
    return count
