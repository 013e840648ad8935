"""The arrays that the compiled slot loop reads and writes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmesh.fast.bias import FAR, UNIT, biases
from coordinator.results.recorder import SlotRow
from coordinator.world.air.arrays import integers, zeros
from coordinator.world.mesh import Floats, Ints, Mesh
from coordinator.world.settings.control import control_keys
from coordinator.world.traffic.flows import Flow
from coordinator.world.world import World
from node_agent.protocol.access import AccessKeys
from node_agent.protocol.messages import URGENT

NONE = -1
ALL = 1 << 62
FLOW, BIRTH, PACKETS, NEXT = range(4)
"""The columns of `Queues.runs`."""
FREE, USED, QUEUED, TRANSMISSIONS, DELIVERIES, WANTED, CONFLICTS = range(7)
"""The cells of `Queues.counters`: the first free run, the runs in use, the packets in them,
the rows written to the log's two tables, the room that the latest slot asked for, and the pairs of
links that the scheduler should have kept apart."""
OPENED, CLOSED, ARRIVED, SENDERS, FLOWN, JOINED = range(CONFLICTS + 1, CONFLICTS + 7)
"""Its other cells: the slots whose rates and reports are set, the slots that are over, the rows
taken from the block's arrivals, the links that sent in the latest slot and its rows in flight,
and the runs that have joined a queue."""
ORDER_BITS = 44
OWN, RANKED, IMPOSED = range(3)
"""`Scratch.given` is not used, or ranks the links for the scheduler, or is the schedule."""
SELECTIONS = "maxu", "exclusive", "shortest-path", "policy"
MAXU, EXCLUSIVE, SHORTEST_PATH, POLICY = range(len(SELECTIONS))
BACKLOGS = "length", "hol", "sjb", "expq", "policy"
LENGTH, HOL, SJB, EXPQ, _ = range(len(BACKLOGS))
SCHEDULERS = "lgs", "csma", "backoff"
LGS, CSMA, BACKOFF = range(len(SCHEDULERS))
"""Compiled code knows each name by its place here. A name that is missing fails the run."""
_MAPPED_CELLS = 9 << 20
SELECT, BACKLOG = range(2)
FAILED, PLACE, RESULT, ARGUMENTS = range(4)
"""The rows and the columns of `Scratch.calls`. The place is a link, or a queue."""
FAILURES, OFFERED, GIVEN_UP = range(len(SlotRow._fields), len(SlotRow._fields) + 3)
"""The last columns of `Log.slots`: the links that failed, the sum of all links' real-time rates,
and the part of it that control frames and the window took."""


class Network(NamedTuple):
    """What no slot changes. Commodities are numbered in their order: urgent ones first."""

    selection: int
    scheduler: int
    access: AccessKeys
    by_link: bool
    """Whether packets wait in one queue per link and class, rather than per commodity."""
    urgent: int
    """How many commodities are."""
    classes: int
    urgency: int
    full: int
    """The room that a packet of the full size takes: 1 where all have that size."""
    most_per_packet: int
    packet_bytes: int
    unit: int
    """What `Queues.level` counts in."""
    buffer: int
    relay_buffer: int
    tolerance: int
    """By how many packets a level may change without a report."""
    backlog: int
    select_at: int
    backlog_at: int
    """The addresses of the policy's compiled functions, or 0."""
    most_backlog: int
    most_sent: int
    """No slot offers more packets."""
    most_radios: int
    """Of one node."""
    first_link: Ints
    source: Ints
    target: Ints
    weight: Ints
    is_up: NDArray[np.bool_]
    """By node: whether it takes part in the slot."""
    is_intact: bool
    """Whether all links can be used."""
    bias: Ints
    """B[node, commodity]."""
    destination: Ints
    name: Ints
    """Both of each commodity; the second as agents have it."""
    arrived: NDArray[np.bool_]
    """[node, commodity]: whether its packets end there."""
    flow_source: Ints
    flow_commodity: Ints
    first_queue: Ints
    """Node i owns the queues from first_queue[i] on: by commodity, or by link and class.

    The latter are followed by one for the packets that have no way.
    """


class Queues(NamedTuple):
    """Every FIFO is a linked list of runs: packets of one flow, born in one slot."""

    length: Ints
    head: Ints
    tail: Ints
    held: Ints
    """From held[first_queue[i]] on stand the numbers, within node i, of its non-empty queues."""
    holding: Ints
    """How many of them each node has."""
    packets: Ints
    """By node."""
    runs: NDArray[np.signedinteger[Any]]
    counters: Ints
    level: Ints
    """What stands for each queue in pressures and reports."""
    joined: Ints
    """By run: the slot in which it joined its queue. Empty unless ages count."""
    size: NDArray[np.int32]
    """By run: the bytes of each packet. Empty where all have the full size."""
    order: Ints
    """By run: its node, and in `ORDER_BITS` when it joined. Empty unless it may change queues."""
    gone: Ints
    """By queue, under `expq`: the packets that have left it in this slot."""
    memory: Ints
    """By queue: the sum of those slots over its packets, or under `expq` its new packets."""
    by_commodity: Ints
    """[node, commodity]: packets. Kept only where queues are by link, for a buffer or a reader."""
    seen: Ints
    seen_at: Ints
    """From seen[seen_at[link]] on stand the target's levels, as the link's source knows them."""
    goes_first: NDArray[np.bool_]
    """By node, under `shortest-path`: whether its relay buffer has filled since it last sent."""


class Scratch(NamedTuple):
    """Working space within one slot."""

    candidate: Ints
    pressure: Ints
    share: Ints
    """The packets that the latest selection gave to each candidate, and then a zero."""
    most: Ints
    """The most that each may get if it has to take again."""
    bound: Ints
    """No less than each link's utility."""
    is_exact: NDArray[np.bool_]
    best_link: Ints
    """Of each radio; NONE while it stands in the heap with a mere bound."""
    silenced: Ints
    heap_rank: Ints
    heap_radio: Ints
    failures: Ints
    """Of each radio, in a row. It lasts from slot to slot."""
    has_won: Ints
    won_with: Ints
    """What a scheduler sets: how many of each node's links win, and by link its utility."""
    sending: Ints
    bids: Ints
    failed: Ints
    carried: Ints
    """The same links in rising order, their bids, what the air has made of them, their packets."""
    steering: Ints
    """One cell, which says what the next array is."""
    given: Ints
    """By link, from outside."""
    jammed: NDArray[np.bool_]
    """By link: an imposed schedule has its radio send on another link too."""
    offer_rows: Ints
    """By link, in `Log.offered`: the first row of its node, its own first, and its stop."""
    asked: Ints
    """The `queued`, `pressure`, `send` and commodities of the policy's latest `select`."""
    calls: Ints
    """The latest call of each of its functions. None follows one that has failed."""


class Log(NamedTuple):
    transmissions: Ints
    """Rows of (slot, source, target, destination, packets)."""
    deliveries: Ints
    """Rows of (flow, latency, packets)."""
    offered: Ints
    in_flight: Ints
    """Of the slot: (link, queue, packets), and (link, flow, birth, packets, size, kept)."""
    slots: Ints
    """Rows of `slots.csv`, and three more columns."""
    link_slots: Ints
    link_capacity: Ints
    link_failed: Ints
    generated: Ints
    refused: Ints
    overflowed: Ints
    source_down: Ints
    wiped: Ints
    delivered_bytes: Ints
    """These six are by flow."""
    waited: Floats
    """By node: for all packets, the slots in which they left less those in which they came."""


def make_network(world: World, addresses: Mapping[str, int]) -> Network:
    """It has no links until it is `wired`."""
    mesh, selection = world.mesh, world.rules.selection
    name, radios = np.array(world.commodities), world.radios
    destination, ends = name % URGENT, np.array(list(world.destinations))
    arrived = np.zeros((mesh.nodes, len(ends)), dtype=np.bool_)
    for end, members in enumerate(world.destinations.values()):
        arrived[members, end] = True
    control = control_keys(world.scenario.control)
    backlog, none = BACKLOGS.index(world.rules.backlog), zeros(0)
    return Network(
        selection=SELECTIONS.index(selection),
        scheduler=SCHEDULERS.index(world.scheduler),
        access=world.access,
        by_link=selection == "shortest-path",
        urgent=int((name < 0).sum()),
        classes=1 + int(name[0] < 0),
        urgency=world.urgency,
        full=world.full,
        most_per_packet=world.most_per_packet,
        packet_bytes=world.scenario.packet_bytes,
        unit=UNIT if backlog == LENGTH else 1,
        backlog=backlog,
        select_at=addresses.get("select", 0),
        backlog_at=addresses.get("backlog", 0),
        most_backlog=world.policy_file.most_backlog if world.policy_file else 0,
        most_sent=min(int(world.top_rate) * world.most_per_packet * len(radios), ALL),
        most_radios=int(np.diff(radios.first).max()),
        buffer=world.scenario.traffic.buffer or 0,
        relay_buffer=world.scenario.traffic.relay_buffer or 0,
        tolerance=control.tolerance if control.hello_slots > 1 else 0,
        first_link=none,
        source=none,
        target=none,
        weight=none,
        is_up=np.ones(mesh.nodes, dtype=np.bool_),
        is_intact=True,
        bias=none,
        destination=integers(destination),
        name=integers(name),
        arrived=arrived.take(ends.searchsorted(destination), axis=1),
        flow_source=integers(world.entries),
        flow_commodity=integers(name.searchsorted([flow.commodity for flow in world.flows])),
        first_queue=none,
    )


def wired(network: Network, world: World, mesh: Mesh, weight: Ints) -> Network:
    """With the links of the moment. One that cannot be used has the weight `FAR`."""
    bias = biases(mesh, weight, world.destinations.values(), is_whole=world.motion is None)
    if network.urgent:
        ends = network.destination[network.urgent :]
        bias = bias.take(ends.searchsorted(network.destination), axis=1)
    nodes = np.arange(mesh.nodes + 1)
    by_link = network.classes * mesh.first_link + nodes
    return network._replace(
        first_link=integers(mesh.first_link),
        source=integers(mesh.source),
        target=integers(mesh.target),
        weight=integers(weight),
        is_intact=bool((weight < FAR).all()),
        bias=integers(bias),
        first_queue=integers(by_link if network.by_link else nodes * len(network.name)),
    )


def with_flow(network: Network, log: Log, flow: Flow) -> tuple[Network, Log]:
    commodity = network.name.searchsorted(flow.commodity)
    network = network._replace(
        flow_source=np.append(network.flow_source, flow.source),
        flow_commodity=np.append(network.flow_commodity, commodity),
    )
    return network, Log._make([*log[:-7], *(np.append(sums, 0) for sums in log[-7:-1]), log.waited])


def make_queues(world: World, network: Network, are_read: bool) -> Queues:
    count, nodes = int(network.first_queue[-1]), len(network.bias)
    length = zeros(count)
    # An overloaded run's memory is nearly all runs. Only a trace can overfill 32 bits in one slot.
    wide = world.arrival_trace is not None and world.arrival_trace[:, 2].sum() >= 2**31
    # glibc maps so large a block by itself, and from then on resizes it in place. On the heap, a
    # growing pool may be copied, and then leaves holes of twice its size.
    runs: NDArray[Any] = np.empty(_MAPPED_CELLS, np.int64 if wide else np.int32)
    runs.resize((0, 4), refcheck=False)
    level = zeros(count) if network.backlog else length
    by_commodity = network.by_link and (network.buffer or are_read)
    return Queues(
        length,
        head=zeros(count),
        tail=zeros(count),
        held=zeros(count),
        holding=zeros(nodes),
        packets=zeros(nodes),
        runs=runs,
        counters=zeros(JOINED + 1),
        level=level,
        joined=zeros(0),
        size=np.zeros(0, dtype=np.int32),
        order=zeros(0),
        gone=zeros(count if network.backlog == EXPQ else 0),
        memory=zeros(count if network.backlog else 0),
        by_commodity=zeros(*network.bias.shape if by_commodity else (0, 0)),
        seen=level,
        seen_at=network.first_queue[network.target],
        goes_first=np.zeros(nodes, dtype=np.bool_),
    )


def grow_pool(network: Network, queues: Queues, runs: int, keep_order: bool) -> None:
    """Make room for `runs` runs, in place. The last free run always points past the pool."""
    pool, before = queues.runs, len(queues.runs)
    if runs > np.iinfo(pool.dtype).max:
        raise MemoryError
    following = np.arange(before + 1, runs + 1, dtype=pool.dtype)
    if network.backlog not in (LENGTH, EXPQ):
        queues.joined.resize(runs, refcheck=False)
    if network.full > 1:
        queues.size.resize(runs, refcheck=False)
    if keep_order and network.by_link:
        queues.order.resize(runs, refcheck=False)
    pool.resize((runs, 4), refcheck=False)  # No view of it outlives a statement.
    pool[before:, NEXT] = following


def make_scratch(network: Network, radios: int) -> Scratch:
    nodes, commodities = network.bias.shape
    links = len(network.target)
    return Scratch(
        candidate=zeros(commodities + 1),
        pressure=zeros(commodities + 1),
        share=zeros(commodities + 1),
        most=zeros(commodities + 1),
        bound=zeros(links),
        is_exact=np.zeros(links, dtype=np.bool_),
        best_link=zeros(radios),
        silenced=zeros(radios),
        heap_rank=zeros(radios),
        heap_radio=zeros(radios),
        failures=zeros(radios),
        has_won=zeros(nodes),
        won_with=zeros(links),
        sending=zeros(links + 1),
        bids=zeros(links + 1),
        failed=zeros(links),
        carried=zeros(links),
        steering=zeros(1),
        given=zeros(links),
        jammed=np.zeros(links, dtype=np.bool_),
        offer_rows=zeros(links, 3),
        asked=zeros(4, commodities),
        calls=zeros(2, ARGUMENTS + 3),
    )


def make_log(network: Network, slots: int) -> Log:
    links = len(network.target)
    per_slot, flows = zeros(slots, GIVEN_UP + 1), len(network.flow_source)
    sums = *zeros(3, links), *zeros(6, flows)
    return Log._make([*_tables(0), per_slot, *sums, np.zeros(len(network.bias))])


def grow_log(log: Log, rows: int) -> Log:
    return Log._make([*_tables(rows), *log[4:]])


def _tables(rows: int) -> tuple[Ints, Ints, Ints, Ints]:
    return zeros(rows, 5), zeros(rows, 3), zeros(rows, 3), zeros(rows, 6)
