"""A clock that opens a slot only for the agents that have something to do in it.

As the physical world, the coordinator knows who holds packets and which faults strike. Each agent
tells it the rest, as an alarm. `node_agent.driver.sleep` has the theory.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from coordinator.lockstep.clock import Clock
from coordinator.lockstep.roster import Loss, Roster
from coordinator.measure.outcome import Hellos, Outcome
from coordinator.world.control_channel import ControlChannel
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.world import World
from node_agent.protocol.messages import Packets, Report
from node_agent.protocol.orders import Moved, Wake, Welcome
from node_agent.protocol.replies import Nap
from node_agent.protocol.wire import encode

_NEVER = 2**62


class WakingClock(Clock):
    def __init__(
        self, world: World, welcomes: Sequence[Welcome], roster: Roster, holders: set[int]
    ) -> None:
        """`holders` is kept up to date by the ledger."""
        super().__init__(world.mesh, welcomes, roster)
        nodes = world.mesh.nodes
        self._channel = ControlChannel.of(world.scenario)
        self._neighbors = [welcome.neighbors for welcome in welcomes]
        self._holders = holders
        self._slot = -1
        self._roused: set[int] = set()
        self._is_live = np.zeros(nodes, dtype=np.bool_)
        self._alarm, self._due, self._hello_bytes = np.zeros((3, nodes), dtype=np.int64)
        self._opened = [-1] * nodes
        self._left_after: dict[int, int] = {}
        """The last slot that each node which is not live took part in, awake or asleep."""

    def arrange(self, live: set[int], cut: Collection[tuple[int, int]], fault: bool = True) -> None:
        for node in self.live - live:
            self._left_after.setdefault(node, self._slot)
        super().arrange(live, cut)
        self._is_live[:] = False
        self._is_live[list(live)] = True
        if fault:
            self._alarm[:] = 0

    def move(self, mesh: Mesh, news: Mapping[int, Moved], peers: list[frozenset[int]]) -> None:
        super().move(mesh, news, peers)
        self._roused.update(news)
        for node, moved in news.items():
            self._neighbors[node] = moved.neighbors
            self._roused |= moved.neighbors  # A new rate may have it send distances at once.

    def tell_failures(self, links: Iterable[tuple[int, int]]) -> None:
        super().tell_failures(links := list(links))
        self._roused.update(*links)

    def open(self, slot: int, rates: Ints, arrivals: Mapping[int, list[Packets]]) -> None:
        if slot < 0:
            return super().open(slot, rates, arrivals)
        # One node after another is woken in any case. That bounds what a sleeper must remember.
        wanted = self._roused.union(self._holders, arrivals, [slot % len(self._peers)])
        wanted.update(np.flatnonzero(self._alarm <= slot).tolist())
        self._slot, self._roused, ran = slot, set(), self.awake
        self.awake = awake = (wanted & self.live) or set(sorted(self.live)[:1])
        listed = rates.tolist()
        for node in awake:
            order = Wake(
                *self._order(node, slot, listed, arrivals),
                max(self._left_after.pop(node, slot - 1) - self._opened[node], 0),
                tuple(self._neighbors[node] & awake),
                tuple(self._peers[node] & self._holders) if node in self._holders else (),
            )
            self._opened[node] = slot
            self._roster.send(node, order)
        self._roster.look_after_sleepers(ran)
        return None

    def collect(self, slot: int) -> tuple[Outcome, dict[int, Loss]]:
        outcome, losses = super().collect(slot)
        if slot < 0:
            return outcome, losses
        calling = self._is_live & ((slot - self._due) % self._channel.hello_slots == 0)
        calling[list(self.awake)] = False
        nodes = np.flatnonzero(calling)
        outcome.hellos = Hellos(nodes, self._hello_bytes[nodes] + self._slot_number_bytes(slot))
        for node, nap in outcome.dones.items():
            if isinstance(nap, Nap):
                self._alarm[node] = _NEVER if nap.alarm is None else min(nap.alarm, _NEVER)
                self._due[node], self._hello_bytes[node] = nap.due, nap.hello_bytes
            if nap.settling:
                self._roused |= self._neighbors[node]
        return outcome, losses

    def _slot_number_bytes(self, slot: int) -> int:
        """What a report's slot number takes, beyond that of slot 0."""
        if self._channel.compact:
            return 0
        return len(encode(Report(slot, 0, None))) - len(encode(Report(0, 0, None)))
