"""One slot after another under `[control]`: report, select, schedule, transmit, and pay.

Every bid is on the air here, so every link's utility is worked out. Links are then decided in
falling rank, each from the links above it that its source has heard.
"""

import numpy as np

from bpmesh.fast.arrays import DELIVERIES, NONE, TRANSMISSIONS, Log, Network, Queues, Scratch
from bpmesh.fast.bias import UNIT
from bpmesh.fast.compiler import compiled
from bpmesh.fast.control import air as meter
from bpmesh.fast.control.arrays import FAILED, GIVEN_UP, OFFERED, Contest, Control
from bpmesh.fast.packets import has_room, move_packets
from bpmesh.fast.policy.calls import has_failed
from bpmesh.fast.selection import select
from coordinator.world.control_channel import MOST_DEBT, SHARE
from coordinator.world.mesh import Ints


@compiled
def advance(
    net: Network,
    queues: Queues,
    work: Scratch,
    log: Log,
    first: int,
    rates: Ints,
    arrivals: Ints,
    control: Control,
) -> int:
    """Run a slot for each row of draws, while the pool and the log have room. Returns how many."""
    protocol, air = control.protocol, control.air
    queues.counters[TRANSMISSIONS] = queues.counters[DELIVERIES] = 0
    for step in range(len(rates)):
        slot = first + step
        # Reports cannot be taken back, so there must be room whichever links send.
        _fastest_links(net, work, rates[step])
        if not has_room(net, queues, log, work.sends_on, rates[step]):
            return step
        key = _mix(_mix(np.uint64(protocol.seed)) + np.uint64(slot))
        meter.open_slot(air, step)
        _scale_rates(net, control, step, key, rates[step])
        _report(net, queues, control, step, slot, key)
        bids = _select(net, queues, work, control)
        if has_failed(work):
            return step
        _schedule(net, control, bids, key)
        meter.count_contest(net, control, step, slot, bids)
        air.slots[step, FAILED] = _choose_senders(net, work, control, bids)
        move_packets(net, queues, work, log, step, slot, air.rate, arrivals[step])
        if protocol.charge:
            _pay(control)
    return len(rates)


@compiled
def _fastest_links(net: Network, work: Scratch, rate: Ints) -> None:
    for node in range(len(work.sends_on)):
        best = net.first_link[node]
        for link in range(best + 1, net.first_link[node + 1]):
            best = link if rate[link] > rate[best] else best
        work.sends_on[node] = best


@compiled
def _mix(value: np.uint64) -> np.uint64:
    """One step of SplitMix64."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@compiled
def _hears(control: Control, key: np.uint64, sender: int, receiver: int) -> bool:
    if not control.protocol.lossy or sender == receiver:
        return True
    bits = _mix(_mix(key + np.uint64(sender)) + np.uint64(receiver)) >> np.uint64(11)
    return bool(bits / 2.0**53 < control.reach.chance[control.reach.hops[sender, receiver]])


@compiled
def _scale_rates(net: Network, control: Control, row: int, key: np.uint64, rate: Ints) -> None:
    air, offered, kept = control.air, 0, 0
    key = _mix(~key)
    for link in range(len(rate)):
        share = min(air.share[control.reach.source[link]], air.share[net.target[link]])
        rounding = np.int64(_mix(key + np.uint64(link)) % np.uint64(SHARE))
        air.rate[link] = (rate[link] * share + rounding) // SHARE
        offered += rate[link]
        kept += air.rate[link]
    air.slots[row, OFFERED], air.slots[row, GIVEN_UP] = offered, offered - kept


@compiled
def _report(
    net: Network, queues: Queues, control: Control, row: int, slot: int, key: np.uint64
) -> None:
    protocol, air = control.protocol, control.air
    commodities = 0 if net.shortest_path else len(net.destination)
    for node in range(len(queues.holding)):
        own, change = net.first_queue[node], 0
        levels, reported = queues.level[own : own + commodities], air.reported[own:]
        for commodity in range(commodities):
            change = max(change, abs(levels[commodity] - reported[commodity]))
        fresh = slot and slot - air.reported_in[node] < protocol.hello_slots
        if not fresh or change * net.unit > protocol.tolerance * UNIT:
            air.reported_in[node] = slot
            for commodity in range(commodities):
                reported[commodity] = levels[commodity]
            meter.count_report(net, control, row, slot, node, levels, queues.length[own:])
    for link in range(len(net.target) if protocol.lossy else 0):
        target = net.target[link]
        if air.reported_in[target] == slot and _hears(
            control, key, target, control.reach.source[link]
        ):
            theirs, seen = net.first_queue[target], queues.seen_at[link]
            for commodity in range(commodities):
                queues.seen[seen + commodity] = air.reported[theirs + commodity]


@compiled
def _select(net: Network, queues: Queues, work: Scratch, control: Control) -> int:
    """Put the links that take part into `ranked`, in the order of their rank. Returns how many."""
    contest, rate, bids = control.contest, control.air.rate, 0
    for node in range(len(queues.holding)):
        own = bids
        for link in range(net.first_link[node], net.first_link[node + 1]):
            contest.utility[link] = 0
            if queues.holding[node] and rate[link]:
                contest.utility[link] = select(net, queues, work, node, link, rate[link])
            if contest.utility[link]:
                contest.ranked[bids] = link
                bids += 1
        if bids - own > control.protocol.bids:
            _sort(contest, own, bids)
            for place in range(own + control.protocol.bids, bids):
                contest.utility[contest.ranked[place]] = 0
            bids = own + control.protocol.bids
    _sort(contest, 0, bids)
    return bids


@compiled
def _sort(contest: Contest, start: int, stop: int) -> None:
    """By falling utility, then by source and target. Shell's sort needs no memory."""
    ranked, utility, gap = contest.ranked, contest.utility, stop - start
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for last in range(start + gap, stop):
            link, place = ranked[last], last
            while place >= start + gap and (
                utility[link] + (link < ranked[place - gap]) > utility[ranked[place - gap]]
            ):
                ranked[place] = ranked[place - gap]
                place -= gap
            ranked[place] = link


@compiled
def _schedule(net: Network, control: Control, bids: int, key: np.uint64) -> None:
    """Whether each link wins, and its depth."""
    contest, source = control.contest, control.reach.source
    for node in range(len(contest.first_end)):
        contest.first_end[node] = NONE
    for rank in range(bids - 1, -1, -1):
        link = contest.ranked[rank]
        contest.rank[link] = rank
        for side, node in enumerate((source[link], net.target[link])):
            contest.next_end[2 * link + side] = contest.first_end[node]
            contest.first_end[node] = 2 * link + side

    for rank in range(bids):
        link = contest.ranked[rank]
        deepest, beaten_in = 1, 0
        for node in (source[link], net.target[link]):
            for place in range(net.first_near[node], net.first_near[node + 1]):
                end = contest.first_end[net.near[place]]
                while end != NONE and contest.rank[end // 2] < rank:
                    above, end = end // 2, contest.next_end[end]
                    value = contest.depth[above] + (source[above] != source[link])
                    beats = contest.won[above] and (not beaten_in or value < beaten_in)
                    matters = beats or (not beaten_in and value > deepest)
                    if matters and _hears(control, key, source[above], source[link]):
                        deepest = max(deepest, value)
                        beaten_in = value if beats else beaten_in
        contest.won[link], contest.depth[link] = not beaten_in, beaten_in or deepest


@compiled
def _choose_senders(net: Network, work: Scratch, control: Control, bids: int) -> int:
    """Fill `work.sends_on` with the transmissions that get through. Returns how many fail."""
    contest, source, failed = control.contest, control.reach.source, 0
    for node in range(len(work.sends_on)):
        work.sends_on[node] = NONE
    for link in contest.ranked[:bids]:
        if not _transmits(control, link):
            continue
        collides = False
        for node in (source[link], net.target[link]):
            for place in range(net.first_near[node], net.first_near[node + 1]):
                # Without loss a collision is a bug, which is left for the audit to find.
                end = contest.first_end[net.near[place]] if control.protocol.lossy else NONE
                while end != NONE:
                    collides |= end // 2 != link and _transmits(control, end // 2)
                    end = contest.next_end[end]
        failed += collides
        work.sends_on[source[link]] = NONE if collides else link
    return failed


@compiled
def _transmits(control: Control, link: int) -> bool:
    return bool(
        control.contest.won[link] and control.contest.depth[link] <= control.protocol.rounds
    )


@compiled
def _pay(control: Control) -> None:
    protocol, reach, air = control.protocol, control.reach, control.air
    for node in range(len(air.debt)):
        frames, octets = air.frames[node], air.octets[node]
        for neighbor in reach.neighbor[reach.first_neighbor[node] : reach.first_neighbor[node + 1]]:
            frames += air.frames[neighbor]
            octets += air.octets[neighbor]
        cost = octets * protocol.parts_per_byte + frames * protocol.parts_per_frame + 0.5
        debt = min(air.debt[node] + int(min(cost, MOST_DEBT)), MOST_DEBT)
        paid = min(debt, SHARE)
        air.debt[node], air.share[node] = debt - paid, SHARE - paid
