"""The arrays of the slot loop under `[control]`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpmesh.fast.arrays import Network, Queues, zeros
from coordinator.measure.relays import Relays
from coordinator.world.control_channel import SHARE, ControlChannel
from coordinator.world.mesh import Floats, Ints
from coordinator.world.world import World

REPORTS, BIDS, DECISIONS = range(3)
"""The kinds of frame that a slot has."""
FAILED, OFFERED, GIVEN_UP, DEPTH = range(4)
"""The columns of `Air.slots`."""
_NO_LIMIT = 1 << 40


class Protocol(NamedTuple):
    bids: int
    rounds: int
    hello_slots: int
    tolerance: int
    header_bytes: int
    seed: int
    lossy: bool
    bundle: bool
    compact: bool
    silent_losers: bool
    charge: bool
    parts_per_byte: float
    parts_per_frame: float
    """Of a slot, which has `SHARE` parts."""


class Reach(NamedTuple):
    """Who hears whom, and through which relays."""

    source: Ints
    """Of each link."""
    first_neighbor: Ints
    neighbor: Ints
    hops: NDArray[np.int16]
    parent: NDArray[np.int16]
    """Both by [source, node], in the source's tree of relays."""
    chance: Floats
    """Of being heard, by hops."""
    first_relay: Ints
    relay: Ints
    """For each link, the nodes that send a frame which must reach all its rivals."""


class Contest(NamedTuple):
    """One slot's LGS, by link."""

    utility: Ints
    """0 for a link that takes no part."""
    ranked: Ints
    rank: Ints
    won: Ints
    depth: Ints
    first_end: Ints
    next_end: Ints
    """The ends of link k are 2k and 2k + 1. These chain the ends at each node, best first."""


class Air(NamedTuple):
    reported: Ints
    """The levels in each node's last report."""
    reported_in: Ints
    debt: Ints
    share: Ints
    """What each node has of the open slot for data."""
    rate: Ints
    """Each link's rate in the open slot, less what control has taken."""
    frames: Ints
    octets: Ints
    """What each node has sent in the open slot."""
    senders: Ints
    marked: Ints
    """By node: the number of the last message that it was to send."""
    bundled: Ints
    """By [node, hop]: the number of the last mini-slot in which it sent."""
    numbers: Ints
    """The present message's, the present mini-slot's, and how many `senders` there are."""
    by_node: Ints
    by_slot: Ints
    """[node or slot, kind, frames or bytes]."""
    slots: Ints


class Control(NamedTuple):
    protocol: Protocol
    reach: Reach
    contest: Contest
    air: Air


def make_control(world: World, net: Network, queues: Queues, slots: int) -> tuple[Control, Queues]:
    """Also returns the queues, with links that see what was reported and heard."""
    channel, mesh = ControlChannel.of(world.scenario), world.mesh
    nodes, links = mesh.nodes, mesh.links
    protocol = Protocol(
        channel.bids or _NO_LIMIT,
        channel.rounds or _NO_LIMIT,
        channel.hello_slots,
        channel.tolerance,
        world.scenario.overhead.header_bytes,
        world.scenario.seed,
        channel.loss > 0,
        channel.bundle,
        channel.compact,
        channel.silent_losers,
        channel.charge,
        SHARE * channel.slots_per_byte,
        SHARE * channel.slots_per_frame,
    )
    reach = _make_reach(world, channel)
    contest = Contest(*map(zeros, [links] * 5 + [nodes, 2 * links]))
    air = Air(
        reported=zeros(len(queues.level)),
        reported_in=zeros(nodes),
        debt=zeros(nodes),
        share=zeros(nodes) + SHARE,
        rate=zeros(links),
        frames=zeros(nodes),
        octets=zeros(nodes),
        senders=zeros(nodes),
        marked=zeros(nodes),
        bundled=zeros(nodes, len(reach.chance)),
        numbers=zeros(3),
        by_node=zeros(nodes, 3, 2),
        by_slot=zeros(slots, 3, 2),
        slots=zeros(slots, 4),
    )
    queues = queues._replace(seen=air.reported)
    if protocol.lossy and not net.shortest_path:
        each = len(net.destination)
        queues = queues._replace(seen=zeros(links * each), seen_at=np.arange(links) * each)
    return Control(protocol, reach, contest, air), queues


def _make_reach(world: World, channel: ControlChannel) -> Reach:
    mesh, relays = world.mesh, Relays(world, channel.bundle)
    hops, parent = (np.zeros((mesh.nodes,) * 2, dtype=np.int16) for _ in range(2))
    for source in range(mesh.nodes):
        paths = relays.paths(source)
        hops[source, list(paths)] = [len(path) for path in paths.values()]
        parent[source, list(paths)] = [path[-1] if path else source for path in paths.values()]
    senders = [relays.bid_senders(source, [target]) for source, target in mesh.link_index]
    return Reach(
        np.require(mesh.source, np.int64, ["C", "W"]),
        *_rows(mesh.neighbors),
        hops,
        parent,
        np.array([channel.chance(count) for count in range(int(hops.max()) + 1)]),
        *_rows(senders),
    )


def _rows(rows: list[list[int]] | list[set[int]]) -> tuple[Ints, Ints]:
    """Where each row begins, and all their values."""
    first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return first, np.array([value for row in rows for value in row], dtype=np.int64)
