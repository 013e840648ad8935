"""A run's control channel on the fast engine: its slot loop, and the counts of its air."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bpmesh.fast.arrays import Log, Network, Queues, Scratch
from bpmesh.fast.control import kernel
from bpmesh.fast.control.arrays import DEPTH, FAILED, GIVEN_UP, OFFERED, make_control
from bpmesh.fast.control.setup_air import setup_air
from coordinator.measure import overhead
from coordinator.results import summary
from coordinator.results.folder import Row
from coordinator.results.recorder import Recorder
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol.messages import BIAS, DECISIONS, QUEUES

_KINDS = slice(QUEUES, DECISIONS + 1)


class ControlLoop:
    def __init__(
        self, world: World, net: Network, queues: Queues, block: int, recorder: Recorder
    ) -> None:
        self._control, self.queues = make_control(world, net, queues, block)
        self.totals = overhead.Totals(world, sockets=False)
        self.totals.counts[overhead.SETUP, :-1, BIAS, 2:] = setup_air(world, net)
        self._recorder = recorder
        recorder.add_rows("overhead_slots.csv", [overhead.SLOT_COLUMNS])

    def advance(
        self,
        net: Network,
        queues: Queues,
        work: Scratch,
        log: Log,
        first: int,
        rates: Ints,
        arrivals: Ints,
    ) -> int:
        air, totals = self._control.air, self.totals
        done = kernel.advance(net, queues, work, log, first, rates, arrivals, self._control)
        slots = air.slots[:done]
        totals.add_depths(slots[:, DEPTH].tolist())
        totals.add_costs(*slots[:, [FAILED, OFFERED, GIVEN_UP]].sum(axis=0).tolist())
        if self._recorder.has_tables:
            kept, by_kind = slots.copy(), air.by_slot[:done].copy()
            self._recorder.add_block(
                "slots.csv", partial(_slots, log.slots[:done].copy(), kept), done
            )
            self._recorder.add_block(
                "overhead_slots.csv", partial(_air, first, kept, by_kind), done
            )
        return done

    def summarize(self, slots: int, delivered: int) -> summary.Control:
        self.totals.counts[overhead.STEADY, :-1, _KINDS, 2:] = self._control.air.by_node
        self.totals.store(self._recorder)
        return self.totals.summarize(slots, delivered)


def _slots(totals: Ints, slots: Ints) -> Iterator[Row]:
    costs = slots[:, [FAILED, OFFERED, GIVEN_UP]]
    for row, cost in zip(totals.tolist(), costs.tolist(), strict=True):
        yield *row, *overhead.control_row(*cost)


def _air(first: int, slots: Ints, frames: Ints) -> Iterator[Row]:
    by_kind = np.zeros((len(slots), len(overhead.KINDS), len(overhead.MEASURES)), np.int64)
    by_kind[:, _KINDS, 2:] = frames
    for step, depth in enumerate(slots[:, DEPTH].tolist()):
        yield overhead.slot_row(first + step, depth, by_kind[step], sockets=False)
