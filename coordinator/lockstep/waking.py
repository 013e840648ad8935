"""Which agents have something to do in a slot, and so get it opened.

As the physical world, the coordinator knows who holds packets and which faults strike. Each agent
tells it the rest, as an alarm. `node_agent.driver.sleep` has the theory.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from coordinator.lockstep.scene import Scene
from coordinator.world.settings.control import control_keys
from coordinator.world.world import World
from node_agent.protocol.messages import QUEUES
from node_agent.protocol.orders import Moved
from node_agent.protocol.replies import Done, Frame
from node_agent.protocol.sizes import report_bytes

_NEVER = 2**62


class Waker:
    def __init__(self, world: World, holders: set[int]) -> None:
        """`holders` is kept up to date by the ledger."""
        self._world, self._holders, nodes = world, holders, world.mesh.nodes
        self._keys = control_keys(world.scenario.control)
        self._has_hellos = not world.scenario.link_layer
        self._slot = self._closed = -1
        """The latest that was opened, and that has closed. One may be opened several times."""
        self._live: set[int] = set()
        self._awake: set[int] = set()
        self._roused: set[int] = set()
        self._quiet: set[int] = set()
        """Those that have said that they will have no news, as long as that holds."""
        self.speakers: set[int] = set()
        self._receivers: list[int] = []
        self._alarm, self._due = np.zeros((2, nodes), dtype=np.int64)
        self._stamp, self._opened = [0] * nodes, [-1] * nodes
        self._left_after: dict[int, int] = {}
        """The last slot that each node which is not live took part in, awake or asleep."""

    def arrange(self, scene: Scene, news: Mapping[int, Moved]) -> None:
        for node in self._live - scene.live:
            self._left_after.setdefault(node, self._closed)
        self._quiet.clear()
        self._world, self._live = scene.placement.world, scene.live
        if scene.after_fault or self._world.scenario.healing.instant:
            self._alarm[:] = 0
        # A new rate may have a node send distances at once.
        self._roused.update(news, *(moved.around.neighbors for moved in news.values()))

    def rouse_all(self) -> None:
        """For a slot that is opened again."""
        self._quiet.clear()
        self._alarm[:] = 0

    def choose(self, slot: int, sources: Iterable[int], failed: Collection[int]) -> set[int]:
        """The agents to wake. `sources` get new packets, and others hear that they `failed`."""
        # One node after another is woken in any case. That bounds what a sleeper must remember.
        wanted = self._roused.union(self._holders, sources, failed, [slot % len(self._opened)])
        wanted.update(np.flatnonzero(self._alarm <= slot).tolist())
        self._slot, self._roused = slot, set()
        self._awake = (wanted & self._live) or set(sorted(self._live)[:1])
        self._quiet.difference_update(failed, self._holders.intersection(self._receivers))
        self.speakers = self._awake - self._quiet
        return self._awake

    def wake(self, node: int) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
        """The fields that a `Wake` adds to an `Open`."""
        slept = max(self._left_after.get(node, self._slot - 1) - self._opened[node], 0)
        holders = self._world.peers[node] & self._holders if node in self._holders else ()
        return slept, (*self._awake.intersection(self._world.mesh.neighbors[node]),), (*holders,)

    def close_slot(self, dones: Mapping[int, Done]) -> list[tuple[int, Frame]]:
        """Returns the hellos that sleepers have promised for this slot."""
        self._closed = slot = self._slot
        for node in self._awake:
            self._opened[node] = slot
            self._left_after.pop(node, None)
        keys = self._keys
        hellos = [
            (n, Frame(QUEUES, 0, report_bytes(keys.compact, slot, n, (), (), self._stamp[n])))
            for n in np.flatnonzero((slot - self._due) % keys.hello_slots == 0).tolist()
            if n in self._live and n not in self._awake and self._has_hellos
        ]
        self._receivers = [target for done in dones.values() for target in done.sent]
        for node, done in dones.items():
            if (plan := done.sleep) is not None:
                self._alarm[node] = _NEVER if plan.alarm is None else min(plan.alarm, _NEVER)
                self._due[node], self._stamp[node] = plan.due, plan.stamp
                (self._quiet.add if plan.is_quiet else self._quiet.discard)(node)
            if done.settling:
                self._roused.update(self._world.mesh.neighbors[node])
        return hellos
