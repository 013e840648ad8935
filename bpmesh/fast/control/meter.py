"""The counts of the air, from the slot loop's arrays into the run's figures and tables."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bpmesh.fast.arrays import Network
from bpmesh.fast.control.arrays import DEPTH, FAILED, GIVEN_UP, OFFERED, PARTS, Control
from bpmesh.fast.control.setup_air import setup_air
from coordinator.measure import overhead
from coordinator.measure.outcome import OnAir
from coordinator.results import summary
from coordinator.results.folder import Row
from coordinator.results.recorder import Recorder
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol.messages import BIAS, LOCKSTEP


class Meter:
    def __init__(self, world: World, net: Network, control: Control, recorder: Recorder) -> None:
        self._control, self._recorder = control, recorder
        self.totals = overhead.Totals(world, sockets=False)
        self.totals.counts[overhead.SETUP, :-1, BIAS, 2:] = setup_air(world, net)
        recorder.add_rows("overhead_slots.csv", [overhead.SLOT_COLUMNS])

    def read(self, first: int, totals: Ints) -> None:
        """After the slots from `first` on, which have these rows of `slots.csv`."""
        done, control, add = len(totals), self._control, self._recorder.add_block
        slots, by_node = control.slots[:done].copy(), control.by_node
        self.totals.add_depths(slots[:, DEPTH].tolist())
        self.totals.add_costs(*slots[:, [FAILED, OFFERED, GIVEN_UP]].sum(axis=0).tolist())
        on_air = OnAir(by_node, np.diff(control.air.first_listener), sum(slots[:, PARTS].tolist()))
        self.totals.add_air(on_air, done * len(by_node))
        self.totals.counts[overhead.STEADY, :-1, :LOCKSTEP, 2:] += by_node
        by_node[:] = 0
        if self._recorder.has_tables:
            add("slots.csv", partial(_slots, totals.copy(), slots), done)
            frames = control.by_slot[:done].copy()
            add("overhead_slots.csv", partial(_air, first, slots, frames), done)

    def summarize(self, slots: int, delivered: int) -> summary.Control:
        self.totals.store(self._recorder)
        return self.totals.summarize(slots, delivered)


def _slots(totals: Ints, slots: Ints) -> Iterator[Row]:
    costs = slots[:, [FAILED, OFFERED, GIVEN_UP]]
    for row, cost in zip(totals.tolist(), costs.tolist(), strict=True):
        yield *row, *overhead.control_row(*cost)


def _air(first: int, slots: Ints, frames: Ints) -> Iterator[Row]:
    by_kind = np.zeros((len(slots), len(overhead.KINDS), len(overhead.MEASURES)), np.int64)
    by_kind[:, :LOCKSTEP, 2:] = frames
    for step, depth in enumerate(slots[:, DEPTH].tolist()):
        yield overhead.slot_row(first + step, depth, by_kind[step], sockets=False)
