"""What the shared air does to data: control frames take its time, and transmissions collide.

This is the physical world's part of `[control]`. It judges what the agents have done, and tells a
sender no more than an acknowledgement would.
"""

from collections.abc import Collection

import numpy as np

from coordinator.measure.control_meter import Reading
from coordinator.measure.outcome import Outcome
from coordinator.measure.transmissions import conflicting_pairs
from coordinator.world.control_channel import MOST_DEBT, SHARE, ControlChannel, Hearing
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol.draws import mix, slot_key


class Medium:
    def __init__(self, world: World, hearing: Hearing | None) -> None:
        self._world = world
        self._channel = ControlChannel.of(world.scenario)
        self._hearing = hearing
        self._debt = np.zeros(world.mesh.nodes, dtype=np.int64)
        self._share = self._debt + SHARE

    def move(self, world: World, hearing: Hearing | None) -> None:
        self._world, self._hearing = world, hearing

    def data_rates(self, slot: int, rates: Ints) -> Ints:
        """What the control frames of earlier slots leave of the links' real-time rates."""
        if not self._channel.charge:
            return rates
        mesh = self._world.mesh
        key = mix(~slot_key(self._world.scenario.seed, slot))
        rounding = mix(np.arange(mesh.links, dtype=np.uint64) + np.uint64(key)) % SHARE
        share = np.minimum(self._share[mesh.source], self._share[mesh.target])
        return np.asarray((rates * share + rounding.astype(np.int64)) // SHARE)

    def judge(
        self, slot: int, outcome: Outcome, live: Collection[int], cut: Collection[tuple[int, int]]
    ) -> None:
        """Move the transmissions that failed from the other accounts to `outcome.failed`."""
        if not self._channel.reports_may_lack:
            return
        sent = outcome.claimed | outcome.received
        failed = {
            link
            for link in sent
            if link[1] not in live
            or (min(link), max(link)) in cut
            or (link[1] in outcome.lost and link not in outcome.received)
        }
        for pair in conflicting_pairs(sent, self._world.near):
            failed.update(pair)
            outcome.conflicts += self._should_have_yielded(slot, outcome, pair)
        outcome.failed = sorted(failed)
        for link in failed:
            outcome.claimed.pop(link, None)
            outcome.received.pop(link, None)

    def charge(self, reading: Reading) -> None:
        if not self._channel.charge:
            return
        own = reading.counts[:-1, :, 2:].sum(axis=1)
        heard, ends = own.copy(), self._world.mesh.undirected[0]
        np.add.at(heard, ends.ravel(), own[ends[:, ::-1].ravel()])
        frames, octets = heard.T
        channel = self._channel
        cost = octets * (SHARE * channel.slots_per_byte) + frames * (
            SHARE * channel.slots_per_frame
        )
        debt = np.minimum(
            self._debt + np.minimum(cost + 0.5, MOST_DEBT).astype(np.int64), MOST_DEBT
        )
        paid = np.minimum(debt, SHARE)
        self._debt, self._share = debt - paid, SHARE - paid

    def _should_have_yielded(
        self, slot: int, outcome: Outcome, pair: Collection[tuple[int, int]]
    ) -> bool:
        """Whether the lower of two links had heard the higher. A dead agent's rank is unknown."""
        if self._hearing is None:
            return True
        if not all(source in outcome.dones for source, _ in pair):
            return False
        ranks = sorted(
            (-outcome.dones[source].utilities[target], source) for source, target in pair
        )
        (_, higher), (_, lower) = ranks
        return higher not in self._hearing.faded(slot, lower)
