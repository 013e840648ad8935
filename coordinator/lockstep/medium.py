"""The shared air, for agents: it gives links their rates, and judges what the agents have sent.

It tells a sender no more than an acknowledgement would. The rules are in `coordinator.world.air`.
"""

from collections import defaultdict
from itertools import compress
from typing import Any

import numpy as np

from coordinator.lockstep.scene import Scene
from coordinator.measure.outcome import OnAir, Outcome
from coordinator.world.air import airtime
from coordinator.world.air.arrays import for_loops, make_airtime, make_ether, zeros
from coordinator.world.air.collisions import judge
from coordinator.world.air.relays import Relays
from coordinator.world.mesh import Ints
from coordinator.world.settings.control import control_keys
from coordinator.world.world import World
from node_agent.protocol.control import BY_NEIGHBORHOOD
from node_agent.protocol.draws import slot_key
from node_agent.protocol.replies import Frame


class Medium:
    def __init__(self, world: World) -> None:
        self._keys = control_keys(world.scenario.control)
        self._debts = zeros(2, world.mesh.nodes)
        self._moving_rates = world.motion and world.motion.rates()
        self._enter(world)

    def arrange(self, scene: Scene) -> None:
        if scene.placement.world is not self._world:
            self._enter(scene.placement.world)
        world, self._scene = self._world, scene
        absent = set(range(world.mesh.nodes)) - scene.live
        self._relays = Relays(world.mesh, world.peers, self._keys.bundle, absent, scene.cut)
        self._make_room()

    def rates(self, slot: int) -> tuple[Ints, Ints]:
        """The links' real-time rates, and what earlier control frames leave of them."""
        offered = self._rates.draw(1)[0]
        if not self._keys.charge:
            return offered, offered
        key, links = slot_key(self._world.scenario.seed, slot), np.arange(len(offered), dtype="u8")
        return offered, airtime.data_rate(self._air, key, links, offered)

    def judge(self, slot: int, outcome: Outcome) -> None:
        """Move the transmissions that failed from the other tables to `outcome.failed`."""
        index, dones = self._world.mesh.link_index, outcome.dones
        sent = sorted(ends for ends in outcome.claimed | outcome.received if ends in index)
        links: Any = [index[ends] for ends in sent]
        bids: Any = [dones[i].utilities.get(j, 0) if i in dones else 0 for i, j in sent]
        collided: Any = [False] * len(sent)
        outcome.conflicts = judge(self._ether, self._world.hearing, slot, links, bids, collided)
        failed = set(compress(sent, collided))
        if not self._keys.silence_means_absence:
            failed.update(
                link
                for link in sent
                if link[1] not in self._scene.live
                or (min(link), max(link)) in self._scene.cut
                or (link[1] in outcome.lost and link not in outcome.received)
            )
        outcome.failed = sorted(failed)
        for link in failed:
            outcome.claimed.pop(link, None)
            outcome.received.pop(link, None)

    def carry(self, slot: int, outcome: Outcome) -> None:
        """Put the slot's control frames on the air, and charge for them."""
        by_minislot: defaultdict[int, list[tuple[int, Frame]]] = defaultdict(list)
        by_minislot[0] += outcome.hellos
        for node, done in outcome.dones.items():
            for frame in done.frames:
                by_minislot[frame.minislot].append((node, frame))
            if done.utilities:
                self._relays.grow(node)
        if self._relays.deepest >= len(self._air.waiting):
            self._make_room()
        air = self._for_loops
        for node, frame in by_minislot.pop(0):
            airtime.send(air, frame.kind, node, 1, frame.size)
        airtime.close_phase(air)
        for _, frames in sorted(by_minislot.items()):
            for node, frame in frames:
                airtime.relay(air, node, frame.size, frame.listeners)
            airtime.close_minislot(air, frames[0][1].kind)
        sent = self._air.sent.copy()
        if self._keys.charge and slot >= 0:
            if self._keys.charge == BY_NEIGHBORHOOD:
                for node in np.flatnonzero(sent.any(axis=(1, 2))).tolist():
                    airtime.owe(air, node)
            airtime.pay(self._air, slice(None))
        self._air.sent[:] = 0
        outcome.on_air = OnAir(sent, self._listeners, airtime.close_slot(self._air))

    def _enter(self, world: World) -> None:
        self._world, self._ether = world, for_loops(make_ether(world.mesh, world.near))
        self._rates = self._moving_rates.on(world.mesh) if self._moving_rates else world.rates()

    def _make_room(self) -> None:
        self._air = make_airtime(self._world.scenario, self._world.mesh, self._relays, self._debts)
        self._for_loops, self._listeners = for_loops(self._air), np.diff(self._air.first_listener)
