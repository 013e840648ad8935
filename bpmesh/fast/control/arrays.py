"""The arrays that `[control]` adds to the slot loop."""

from typing import NamedTuple

import numpy as np

from bpmesh.fast.arrays import Network, Queues
from coordinator.world.air.airtime import Airtime
from coordinator.world.air.arrays import make_airtime, ragged, zeros
from coordinator.world.air.relays import Relays
from coordinator.world.mesh import Ints
from coordinator.world.settings.control import control_keys
from coordinator.world.world import World

FAILED, OFFERED, GIVEN_UP, DEPTH, PARTS = range(5)
"""The columns of `Control.slots`."""


class Bids(NamedTuple):
    """One slot's. Those of a node stand from its first link's number on, best first."""

    link: Ints
    target: Ints
    utility: Ints
    rank: Ints
    won: Ints
    depth: Ints
    count: Ints  # type: ignore[assignment]
    """By node."""
    last_end: Ints
    end_before: Ints
    """The ends of bid k are 2k and 2k + 1. These chain the ends at each node, worst first."""


class Control(NamedTuple):
    seed: int
    air: Airtime
    bids: Bids
    first_rival: Ints
    rival: Ints
    """For each link, enough of its rivals that a frame which reaches them has reached all."""
    reported: Ints
    """The levels in each node's last report."""
    reported_in: Ints
    numbers: Ints
    """Two rows, in which to gather those of one frame."""
    by_node: Ints
    by_slot: Ints
    """What was on the air: [node or slot, kind, frames or bytes]."""
    slots: Ints


def make_control(world: World, net: Network, queues: Queues, slots: int) -> tuple[Control, Queues]:
    """Also returns the queues, with links that see what was reported and heard."""
    mesh, keys = world.mesh, control_keys(world.scenario.control)
    nodes, links, commodities = mesh.nodes, mesh.links, len(net.destination)
    relays = Relays(mesh, world.peers, keys.bundle)
    for source in range(nodes):
        relays.grow(source)
    air, parents = make_airtime(world.scenario, mesh, relays, zeros(2, nodes)), relays.parent.data
    one_per_relay = [
        {parents[source, rival]: rival for rival in rivals}.values()
        for source, rivals in zip(mesh.source.tolist(), world.rivals, strict=True)
    ]
    control = Control(
        world.scenario.seed,
        air,
        Bids(*map(zeros, [links] * 6 + [nodes, nodes, 2 * links])),
        *ragged(one_per_relay),
        reported=zeros(len(queues.level)),
        reported_in=zeros(nodes),
        numbers=zeros(2, max(commodities, 4 * links)),
        by_node=zeros(*air.sent.shape),
        by_slot=zeros(slots, *air.sent.shape[1:]),
        slots=zeros(slots, 5),
    )
    if keys.loss and not net.by_link:
        seen_at = np.arange(links) * commodities
        return control, queues._replace(seen=zeros(links * commodities), seen_at=seen_at)
    return control, queues._replace(seen=control.reported)
