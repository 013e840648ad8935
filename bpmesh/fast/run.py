"""A run in progress: it feeds the compiled loop with draws, and keeps count of what comes out."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from bpmesh.fast import arrays, builders, changes, link_layer
from bpmesh.fast.bias import FAR, link_weights
from bpmesh.fast.compiler import direct
from bpmesh.fast.control.arrays import ControlArrays, make_control
from bpmesh.fast.control.meter import Meter
from bpmesh.fast.counting import LogCounts
from bpmesh.fast.fifos import refile
from bpmesh.fast.interrupts import compiling
from bpmesh.fast.selection import all_utilities
from bpmesh.fast.slot import advance
from coordinator.air.arrays import integers, zeros
from coordinator.air.broadcasts import Broadcast, hearers
from coordinator.air.link_sums import LinkSums
from coordinator.measure.counts import Counts, SlotRow, Timing
from coordinator.mesh.mesh import Ints
from coordinator.results.recorder import Recorder
from coordinator.running.air_state import AirState
from coordinator.running.observer import Observer
from coordinator.running.scene import Scene
from coordinator.running.signals import uninterrupted
from coordinator.running.steering import Steering
from coordinator.traffic.entries import entry_nodes
from coordinator.traffic.flows import Flow
from coordinator.world.world import World

BLOCK_CELLS = 1 << 17
"""Draws are made for this many links × slots at once, to stay in the processor's cache."""
LEAST_RUNS = 1 << 12
SPARE_BYTES = 64 << 20
"""A block begins only if this much could still be had."""

# glibc keeps twice as much freed memory as the largest allocation that it has unmapped. Making and
# freeing a large one here stops it from handing each block's arrays back to the kernel.
np.empty(16 << 20, dtype=np.uint8)


class _Block(NamedTuple):
    """The draws for the slots from `first` on.

    `rates` is [slot, link], and `arrivals` has rows of (slot, flow, packets, size).
    """

    first: int
    rates: Ints
    arrivals: Ints


class Run:
    """All of a run's state. It goes on by `run_block`, or by `open` and `step`.

    Draws are made for a block of slots, and the log is read when the block ends or the log is full.
    A block ends before each fault, movement and broadcast. With `steering`, which may command a
    fault at any time, a block is one slot.
    """

    def __init__(
        self,
        world: World,
        recorder: Recorder,
        is_stepped: bool = False,
        observers: Sequence[Observer] = (),
        steering: Steering | None = None,
    ) -> None:
        """A run `is_stepped` if a program reads and steers it slot by slot."""
        self.world = world
        self.recorder = recorder
        self.flows = list(world.flows)
        self.weights = link_weights(world)
        self.air_state = AirState(world)
        self._arrivals = world.arrivals()
        self._striding = [observer for observer in observers if observer.stride]
        self._counts = LogCounts(world, recorder)
        self._past_links = LinkSums()
        """The sums by link from before the latest movement."""
        cells = max(world.mesh.links, len(world.flows), 1)
        self._most_slots = 1 if steering else max(1, BLOCK_CELLS // cells)
        self.block = _Block(0, zeros(0, world.mesh.links), zeros(0, 4))

        self._compiled = {}
        self._replay = None
        if world.policy and world.policy_file:
            from bpmesh.fast.policy.compiling import compile_policy
            from bpmesh.fast.policy.replay import Replay

            self._compiled = compile_policy(world.policy)
            self._replay = Replay(world, world.policy_file)

        self.changes = None
        if steering or world.motion or world.scenario.faults or world.scenario.churn:
            self.changes = changes.Changes(
                world, recorder, observers, steering, catch_up=self._read_log, empty=self._empty
            )
        self.scene = self.changes.injector.scene() if self.changes else None

        addresses = {name: function.address for name, function in self._compiled.items()}
        self.network = builders.make_network(world, addresses)
        self._wire()
        are_read = is_stepped or recorder.tracing or bool(steering)
        self.queues = builders.make_queues(world, self.network, are_read)
        self.control: ControlArrays | None = None
        self._meter = Meter(world, self.network, recorder) if world.scenario.control else None
        self._start_control()
        self.work = builders.make_scratch(self.network, len(world.radios))
        self.log = builders.make_log(self.network, self._most_slots)
        self.sent = self.log.transmissions
        """The transmissions of the slots that were read last."""

        self._advance = advance
        self._calls_often = is_stepped or bool(self.changes)
        self._reader: tuple[Callable[..., None], arrays.Scratch] | None = None
        """The compiled `all_utilities`, and its own working space."""
        self._slots_read = 0
        self._prepared = -1

    @property
    def slot(self) -> int:
        """The number of slots that are over, and so the next one to run."""
        return self.queues.counters.item(arrays.CLOSED)

    @property
    def queued(self) -> int:
        """The number of packets that wait in the mesh."""
        return self.queues.counters.item(arrays.QUEUED)

    @property
    def lengths(self) -> Ints:
        """[node, commodity]: the packets that wait. It is the run's own array."""
        if self.network.rules.by_link:
            return self.queues.by_commodity
        return self.queues.length.reshape(self.network.bias.shape)

    def compile(self) -> None:
        """Have numba load or compile the loop now, by running no slots."""
        self._advance = direct(advance, *self._arguments(self.slot))
        self._advance(*self._arguments(self.slot))
        if self.changes and self.network.rules.by_link:
            refile(self.network, self.queues, zeros(0))

    def add_flow(self, flow: Flow) -> None:
        """Add a flow that starts at a node. Its packets are handed to `run_block`."""
        self.flows.append(flow)
        self.network, self.log = builders.with_flow(self.network, self.log, flow)

    def prepare(self) -> None:
        """Let nodes move and faults strike as the next slot opens, once."""
        if self.changes and self._prepared < self.slot < self.world.scenario.slots:
            self._prepared = self.slot
            if (scene := self.changes.injector.before(self.slot)) is not self.scene:
                self._arrange(scene)

    def run_block(self, arrivals: Ints | None = None, sent: Sequence[Broadcast] = ()) -> None:
        """Run the next block of slots, and leave none open.

        If the block is a single slot, real programs can add their `arrivals` and the broadcasts
        that they have `sent`.
        """
        self._draw()
        link_layer.broadcast(self.network, self.control, sent)
        if arrivals is not None:
            self.block = self.block._replace(arrivals=np.vstack([self.block.arrivals, arrivals]))
        stop = self.block.first + len(self.block.rates)
        while self.slot < stop:
            self._run_until(self.slot + 1 if self.recorder.tracing else stop)
        self._read_log()

    def open(self) -> Ints:
        """Set the next slot's rates and reports, once. Returns the run's own array of the rates."""
        slot = self.slot
        if self.queues.counters[arrays.OPENED] == slot:
            with uninterrupted():
                if slot == self.block.first + len(self.block.rates):
                    self._draw()
                self._advance(*self._arguments(slot))
        rates: Ints = self.block.rates[slot - self.block.first]
        return rates

    def offer_rates(self, rates: Ints) -> Ints:
        """What links may offer, given the latest slot's `rates`: those, or a whole hold's."""
        return self.work.offer_rate if self.world.scenario.hold_slots > 1 else rates

    def utilities(self) -> Ints:
        """Each link's utility in the open slot. Asking changes nothing in the run."""
        net, rates = self.network, self.offer_rates(self.open())
        found = zeros(len(rates))
        if self._reader is None:
            work = builders.make_scratch(net, len(self.world.radios))
            with compiling():
                self._reader = direct(all_utilities, net, self.queues, work, rates, found), work
        read, work = self._reader
        read(net, self.queues, work, rates, found)
        if self._replay:
            try:
                self._replay.check(net, self.queues, work, self.slot)
            finally:
                work.calls[:] = 0
        return found

    def step(self, steering: int = arrays.OWN, given: Ints | None = None) -> None:
        """Run one slot. `steering` says what `given` is, as in `Scratch`."""
        self.open()
        self.work.steering[0] = steering
        if given is not None:
            self.work.given[:] = given
        self._run_until(self.slot + 1)

    def last_totals(self) -> SlotRow:
        """The latest slot's row of `slots.csv`."""
        row = self.slot - 1 - self.block.first  # If a new block has begun since, this is -1.
        return SlotRow(*self.log.slots[row, : arrays.FAILURES].tolist())

    def hearers(self, node: int) -> list[int]:
        """The neighbors that hear a node's broadcasts in the latest slot. It needs `steering`."""
        scene, now, air = self.scene, self.air_state.world, self.air_state.air
        assert scene is not None
        sending = self.last_senders()[0].tolist()
        return hearers(
            air, now.hearing, now.mesh, self.slot - 1, node, sending, scene.live, scene.cut
        )

    def last_senders(self) -> tuple[Ints, Ints, Ints]:
        """The links that sent in the latest slot, whether each failed, and what it carried."""
        count, work = self.queues.counters[arrays.SENDERS], self.work
        return work.sending[:count], work.failed[:count], work.carried[:count]

    def in_flight(self) -> Ints:
        """What got through in the latest slot, as rows of `Log.in_flight`."""
        return self.log.in_flight[: self.queues.counters[arrays.FLOWN]]

    def waiting(self) -> Ints:
        """Sorted rows of (node, destination, packets), both classes together."""
        net, nodes = self.network, np.flatnonzero(self.queues.packets)
        lengths, ends = self.lengths[nodes], net.commodities.destination[net.commodities.urgent :]
        merged = lengths[:, net.commodities.urgent :]
        merged[:, ends.searchsorted(net.commodities.destination[: net.commodities.urgent])] += (
            lengths[:, : net.commodities.urgent]
        )
        row, column = merged.nonzero()
        return np.column_stack([nodes[row], ends[column], merged[row, column]])

    def set_weights(self, weight: Ints) -> None:
        """Give the links new weights, from which all biases follow at once."""
        self.weights = weight
        self._wire()
        self.queues = changes.follow(self.network, self.queues)
        if self._meter and not self.slot:
            self._meter.set_up(self.network)

    def set_factors(self, factor: Ints) -> None:
        """Give the links new factors, by which they scale their utilities from now on."""
        self.network = self.network._replace(factor=integers(factor))

    def copy(self, recorder: Recorder) -> "Run":
        """A run that goes on by itself, into this recorder. The two share what no slot changes."""
        fixed: list[object] = [self.world, self.world.mesh, self.network, *self.flows]
        fixed += self._compiled, self._replay
        if self.control:
            fixed += self.control.air.parent, self.control.air.via, self.control.air.hops
        return deepcopy(self, {id(part): part for part in fixed} | {id(self.recorder): recorder})

    def counts(self, timing: Timing) -> Counts:
        """Count the slots that are over."""
        self._read_log()
        sums, log, now = self._counts, self.log, self.air_state.world.mesh
        sums.count_queued(self.queues, len(self.flows))
        mesh = self.changes.incidents.all_links() if self.changes else now
        by_link = self._past_links.plus(now, self._by_link(), mesh).T
        backlog, delivered = self.queues.packets.copy(), int(log.delivered_bytes.sum())
        counts = Counts(
            slots=self.slot,
            digest=sums.digest.hex(),
            early_digest=sums.digest.early_hex(),
            early_slots=sums.digest.early_slots,
            conflicts=int(self.queues.counters[arrays.CONFLICTS]),
            flows=sums.flow_counts(self.flows, log),
            routes=sums.routes(),
            link_slots=by_link[0],
            link_capacity=by_link[1],
            link_failed=by_link[2],
            radio=self.air_state.links.tally(mesh),
            mesh=mesh,
            backlog=backlog,
            waited=log.waited + float(self.slot) * backlog,
            timing=timing,
            shared=sums.shared,
            control=self._meter.summarize(self.slot, delivered) if self._meter else None,
        )
        return self.changes.incidents.added_to(counts) if self.changes else counts

    def release(self) -> None:
        """Give up the queues' memory. The run cannot go on, but it can still be counted."""
        self._counts.count_queued(self.queues, len(self.flows))
        self.queues.runs.resize((0, 4), refcheck=False)
        for by_run in (self.queues.joined, self.queues.size, self.queues.order):
            by_run.resize(0, refcheck=False)

    def _wire(self) -> None:
        """Fit the network to the links that can be used now."""
        net, weight, mesh = self.network, self.weights, self.air_state.world.mesh
        if scene := self.scene:
            is_up, usable = changes.who_is_up(scene)
            entries = entry_nodes(self.flows, mesh, self.world.sinks, scene.live, scene.cut)
            net = net._replace(is_up=is_up, flow_source=integers(entries))
            weight = np.where(usable, weight, FAR)
        net = builders.wired(net, self.world, mesh, weight)
        self.network = link_layer.one_hop(net) if self.world.scenario.link_layer else net

    def _start_control(self) -> None:
        if self._meter:
            cut = self.scene.cut if self.scene else ()
            self.control, self.queues = make_control(
                self.air_state.world, self.network, self.queues, self._most_slots, cut
            )
            if self.world.scenario.link_layer:
                link_layer.silence(self.control)

    def _arrange(self, scene: Scene) -> None:
        """Follow a new scene. As for agents under `healing.instant`, no report has been heard."""
        self.scene = scene
        now = scene.placement.world
        has_moved = now is not self.air_state.world
        if has_moved:
            self._past_links.add(self.air_state.world.mesh, self._by_link())
            self.air_state.follow(now)
            self.weights = link_weights(now)
        self._wire()
        self.queues = changes.follow(self.network, self.queues)
        self._start_control()
        if has_moved:
            work = builders.make_scratch(self.network, len(self.work.failures))
            self.work = work._replace(failures=self.work.failures, holds=self.work.holds)
            slots, capacity, failed = zeros(3, now.mesh.links)
            self.log = self.log._replace(
                link_slots=slots, link_capacity=capacity, link_failed=failed
            )

    def _by_link(self) -> Ints:
        return np.column_stack([self.log.link_slots, self.log.link_capacity, self.log.link_failed])

    def _empty(self, node: int) -> int:
        """Clear a node that dies. Returns how many packets it held."""
        first = self.air_state.air.conflict_graph.first_radio
        self.work.failures[first[node] : first[node + 1]] = 0
        self.queues.goes_first[node] = False
        return changes.empty(self.network, self.queues, self.log, node)

    def _make_room(self) -> None:
        """Do all that takes much memory, so that a `MemoryError` comes between slots."""
        counters = self.queues.counters
        used, wanted = int(counters[arrays.USED]), int(counters[arrays.WANTED])
        if used + wanted >= len(self.queues.runs):
            runs = used + used // 8 + 2 * wanted + LEAST_RUNS
            builders.grow_pool(self.network, self.queues, runs, keep_order=self._calls_often)
        if 2 * wanted >= len(self.log.deliveries):
            self.log = builders.grow_log(self.log, 4 * wanted + LEAST_RUNS)
        self._counts.tidy()
        np.empty(SPARE_BYTES, dtype=np.uint8)

    def _draw(self) -> None:
        """Begin a block: let faults strike, see how long it may be, and make its draws."""
        self._read_log()
        self.prepare()
        stop = min(self.slot + self._most_slots, self.world.scenario.slots)
        if self.changes:
            stop = self.changes.injector.quiet_until(self.slot, stop)
        for observer in self._striding:
            stop = min(stop, self.slot + observer.stride - self.slot % observer.stride)
        if trace := self.world.broadcasts:
            stop = trace.quiet_until(self.slot, stop)
            link_layer.broadcast(self.network, self.control, trace.at(self.slot))
        slots = stop - self.slot
        self.block = _Block(
            first=self.slot,
            rates=integers(self.air_state.rates.draw(slots)),
            arrivals=integers(self._arrivals.rows(slots)),
        )
        self.queues.counters[arrays.ARRIVED] = 0
        self._make_room()

    def _arguments(self, stop: int) -> tuple[Any, ...]:
        """The arguments of `advance`, to run the slots before `stop`."""
        air = self.air_state.air, self.control, self.air_state.world.hearing
        return self.network, self.queues, self.work, self.log, *air, *self.block, stop

    def _run_until(self, stop: int) -> None:
        """Run the block's slots before `stop`, and make room whenever the loop asks for it."""
        while True:
            self._advance(*self._arguments(stop))
            is_done = self.slot == stop
            if is_done and self.recorder.tracing:
                self.recorder.add_queues(stop - 1, self.waiting())
            if self._replay:
                if self.slot == self.world.scenario.slots:
                    # These calls were for a slot that never comes.
                    self.work.calls[[arrays.BACKLOG, arrays.UPDATE]] = 0
                self._replay.check(self.network, self.queues, self.work, self.slot)
            if is_done:
                return
            with uninterrupted():
                self._read_log()
                self._make_room()

    def _read_log(self) -> None:
        """Count the slots that have closed since the last call, and empty the log."""
        first, log, counters = self._slots_read, self.log, self.queues.counters
        if first == self.slot:
            return
        block = slice(first - self.block.first, self.slot - self.block.first)
        totals, self.sent = log.slots[block], log.transmissions[: counters[arrays.TRANSMISSIONS]]
        if self.changes:
            self.changes.read(self.network, log, totals)
        self._counts.add(totals, log.deliveries[: counters[arrays.DELIVERIES]], self.sent)
        for observer in self._striding:
            observer.block(totals, self.sent, self.queues.packets)
        if self._meter and self.control:
            self._meter.read(self.network, self.control, first, block, totals)
        counters[arrays.TRANSMISSIONS] = counters[arrays.DELIVERIES] = 0
        self._slots_read = self.slot
