"""The meter of the agents' control traffic, slot by slot."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from coordinator.measure.air import Exchange
from coordinator.measure.outcome import Hellos
from coordinator.measure.overhead import REPAIR, SETUP, STEADY, Totals
from coordinator.measure.relays import Relays
from coordinator.world.control_channel import ControlChannel, Hearing
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol.messages import BIAS, KINDS, QUEUES
from node_agent.protocol.replies import Done

_Sums = dict[int, list[int]]
"""Messages and bytes, for the nodes that have any."""


class Reading(NamedTuple):
    counts: Ints
    """By node, kind and measure."""
    depth: int


class ControlMeter:
    def __init__(self, world: World) -> None:
        self.totals = Totals(world, sockets=True)
        self._channel = ControlChannel.of(world.scenario)
        self._coordinator: _Sums = {}
        self.move(world)

    def move(self, world: World) -> None:
        self.relays = Relays(world, self._channel.bundle)
        self.hearing = Hearing(world) if self._channel.loss else None
        self._world = world
        self.totals.move(world)

    def count_coordinator(self, node: int | None, size: int) -> None:
        """A message between the coordinator and a node's agent, in either direction."""
        sums = self._coordinator.setdefault(-1 if node is None else node, [0, 0])
        sums[0] += 1
        sums[1] += size

    def close_slot(
        self, slot: int, dones: Mapping[int, Done], hellos: Hellos | None = None
    ) -> Reading:
        totals = self.totals
        counts = np.zeros(totals.counts.shape[1:], np.int64)
        _enter(counts[:, -1, :2], self._coordinator)
        self._coordinator = {}
        if hellos is not None:
            counts[hellos.nodes, QUEUES, 2], counts[hellos.nodes, QUEUES, 3] = 1, hellos.sizes
        depth = 0
        if dones:
            tallies = [done.tally for done in dones.values()]
            counts[list(dones), :-1, :2] = np.reshape(tallies, (len(dones), -1, 2))
            totals.dropped += sum([done.dropped for done in dones.values()])
            depth = self._count_air(slot, dones, counts)
        counts[:, :, 3] += counts[:, :, 2] * self._world.scenario.overhead.header_bytes
        if slot < 0:
            totals.counts[SETUP] += counts
        else:
            totals.counts[REPAIR, :, BIAS] += counts[:, BIAS]
            totals.counts[STEADY, :, BIAS + 1 :] += counts[:, BIAS + 1 :]
            totals.add_depths([depth])
        return Reading(counts, depth)

    def _count_air(self, slot: int, dones: Mapping[int, Done], counts: Ints) -> int:
        """Frames, and their bytes without headers."""
        air: list[_Sums] = [{} for _ in KINDS]
        for node, done in dones.items():
            if done.distances_bytes:
                air[BIAS][node] = [1, done.distances_bytes]
            if slot >= 0 and done.report_bytes:
                air[QUEUES][node] = [1, done.report_bytes]
        exchange = Exchange(slot, dones, self._world.near, self._channel, self.hearing)
        bundles: set[tuple[int, int, int]] = set()
        for kind, mini_slot, source, size, senders in exchange.broadcasts(self.relays):
            by_node = air[kind]
            for sender in senders:
                sums = by_node.setdefault(sender, [0, 0])
                sums[0] += 1
                sums[1] += size
            if self._channel.bundle:
                paths = self.relays.paths(source)
                for sender in senders:
                    bundle = mini_slot, len(paths[sender]), sender
                    by_node[sender][0] -= bundle in bundles
                    bundles.add(bundle)
        for kind, by_node in enumerate(air):
            _enter(counts[:, kind, 2:], by_node)
        return exchange.depth


def _enter(counts: Ints, sums: _Sums) -> None:
    if sums:
        counts[list(sums)] = list(sums.values())
