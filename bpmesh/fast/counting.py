"""The count of what comes out of the compiled loop."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bpmesh.fast import arrays
from bpmesh.fast.arrays import Log, QueueArrays
from coordinator.inputs.csv_cells import Row
from coordinator.measure.counts import FlowCounts
from coordinator.measure.overhead import control_row
from coordinator.mesh.mesh import Ints
from coordinator.results.recorder import Recorder
from coordinator.results.repeats import new_digest
from coordinator.traffic.flows import Flow
from coordinator.world.world import World

_RUNS_AT_ONCE = 1 << 17
_LEAST_BATCH = 1 << 16


class LogCounts:
    """Sums up the log's rows into the digest, the latencies and the routes of a whole run."""

    def __init__(self, world: World, recorder: Recorder) -> None:
        self.digest = new_digest(world.scenario)
        self.shared = 0
        """The number of transmissions that carried packets for several destinations."""
        self._recorder = recorder
        self._has_costs = world.has_costs
        self._slots = world.scenario.slots
        self._names = len(world.names)
        self._latencies = Tally()
        self._routes = Tally()
        self._queued: Ints = np.zeros(0, dtype=np.int64)

    def add(self, totals: Ints, deliveries: Ints, sent: Ints) -> None:
        """Count some slots, from their rows of `Log.slots`, `deliveries` and `transmissions`."""
        flow, latency, packets = deliveries.T
        self._latencies.add(flow * self._slots + latency, packets)
        slot, source, target, destination, packets = sent.T
        link = source * self._names + target
        goes_on = (slot[1:] == slot[:-1]) & (link[1:] == link[:-1])
        self.shared += int(np.count_nonzero(goes_on) - np.count_nonzero(goes_on[1:] & goes_on[:-1]))
        self._routes.add(link * self._names + destination, packets)
        self.digest.update(sent)
        if self._recorder.has_tables:
            rows = partial(_slot_rows, totals.copy(), self._has_costs)
            self._recorder.add_block("slots.csv", rows, len(totals))
        if self._recorder.tracing:
            self._recorder.add_transmissions(sent.tolist())

    def tidy(self) -> None:
        """Keep the memory of the sums small. Call it between blocks."""
        self._latencies.tidy()
        self._routes.tidy()

    def count_queued(self, queues: QueueArrays, flows: int) -> None:
        """Count each flow's waiting packets. Once the pool is given up, the last count stands."""
        if len(queues.runs) or len(self._queued) < flows:
            self._queued = np.zeros(flows, dtype=np.int64)
            if not flows:
                return
            for start in range(0, len(queues.runs), _RUNS_AT_ONCE):
                part = queues.runs[start : start + _RUNS_AT_ONCE].astype(np.int64)
                np.add.at(self._queued, part[:, arrays.FLOW], part[:, arrays.PACKETS])

    def routes(self) -> Ints:
        """Sorted rows of (source, target, destination, packets), over the whole run."""
        routes, carried = self._routes.sums()
        return np.column_stack([*np.unravel_index(routes, (self._names,) * 3), carried])

    def flow_counts(self, flows: Sequence[Flow], log: Log) -> list[FlowCounts]:
        """What became of each flow's packets. Call `count_queued` first."""
        keys, packets = self._latencies.sums()
        flow, latencies = np.divmod(keys, self._slots)
        first = np.searchsorted(flow, np.arange(len(flows) + 1)).tolist()
        return [
            FlowCounts(
                its_flow,
                log.generated.item(at),
                self._queued.item(at),
                log.delivered_bytes.item(at),
                latencies[first[at] : first[at + 1]],
                packets[first[at] : first[at + 1]],
                lost_in_node=log.wiped.item(at),
                lost_source_down=log.source_down.item(at),
                lost_refused=log.refused.item(at),
                lost_overflow=log.overflowed.item(at),
            )
            for at, its_flow in enumerate(flows)
        ]


def _slot_rows(totals: Ints, has_costs: bool) -> Iterator[Row]:
    at = arrays.FAILURES
    for row in totals.tolist():
        if has_costs:
            yield (*row[:at], *control_row(*row[at:]))
        else:
            yield row[:at]


class Tally:
    """Sums by key, in memory that grows with the different keys and not with the additions."""

    def __init__(self) -> None:
        self._keys = [np.empty(0, dtype=np.int64)]
        self._amounts = [np.empty(0, dtype=np.int64)]
        self._unmerged = 0

    def add(self, keys: Ints, amounts: Ints) -> None:
        """Add each amount to the sum of its key, which is never negative."""
        if len(keys):
            self._keys.append(keys.copy())
            self._amounts.append(amounts.copy())
            self._unmerged += len(keys)

    def tidy(self) -> None:
        """Merge the additions, if they have come to outnumber the keys."""
        if self._unmerged > max(_LEAST_BATCH, len(self._keys[0])):
            self.sums()

    def sums(self) -> tuple[Ints, Ints]:
        """The keys, rising, and the sum of each."""
        if self._unmerged:
            keys, amounts = np.concatenate(self._keys), np.concatenate(self._amounts)
            order = keys.argsort()
            keys = keys[order]
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            self._keys, self._amounts = [keys[starts]], [np.add.reduceat(amounts[order], starts)]
            self._unmerged = 0
        return self._keys[0], self._amounts[0]
