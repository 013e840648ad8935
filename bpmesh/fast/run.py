"""A run in progress: it feeds the compiled loop with draws, and keeps count of what comes out."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from bpmesh.fast import arrays, changes, link_layer
from bpmesh.fast.accounts import Accounts
from bpmesh.fast.bias import FAR, link_weights
from bpmesh.fast.compiler import direct
from bpmesh.fast.control.arrays import Control, make_control
from bpmesh.fast.control.meter import Meter
from bpmesh.fast.fifos import refile
from bpmesh.fast.interrupts import compiling, uninterrupted
from bpmesh.fast.selection import all_utilities
from bpmesh.fast.slot import advance
from coordinator.lockstep.scene import Scene
from coordinator.lockstep.steering import Steering
from coordinator.lockstep.weather import Weather
from coordinator.measure.observer import Observer
from coordinator.results.figures import Counts
from coordinator.results.recorder import Recorder, SlotRow
from coordinator.results.summary import Timing
from coordinator.world.air.arrays import integers, zeros
from coordinator.world.air.broadcasts import Broadcast, hearers
from coordinator.world.air.link_sums import LinkSums
from coordinator.world.mesh import Ints
from coordinator.world.traffic.entries import entry_nodes
from coordinator.world.traffic.flows import Flow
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
    first: int
    rates: Ints
    arrivals: Ints


class Run:
    """All of a run's state. It goes on by `run_block`, or by `open` and `step`.

    Draws are made for a block of slots, and the log is read when the block ends or the log is full.
    A block ends before each fault, movement and broadcast. With `steering`, it is one slot.
    """

    def __init__(
        self,
        world: World,
        recorder: Recorder,
        is_stepped: bool = False,
        observers: Sequence[Observer] = (),
        steering: Steering | None = None,
    ) -> None:
        self.world, self.recorder, self.flows = world, recorder, list(world.flows)
        self.weights = link_weights(world)
        self._striding = [observer for observer in observers if observer.stride]
        self._weather, self._arrivals = Weather(world), world.arrivals()
        self._accounts, self._past_links = Accounts(world, recorder), LinkSums()
        cells = max(world.mesh.links, len(world.flows), 1)
        self._most_slots = 1 if steering else max(1, BLOCK_CELLS // cells)
        self.block = _Block(0, zeros(0, world.mesh.links), zeros(0, 4))
        self._compiled, self._replay = {}, None
        if world.policy and world.policy_file:
            from bpmesh.fast.policy.compiling import compile_policy
            from bpmesh.fast.policy.replay import Replay

            self._compiled = compile_policy(world.policy)
            self._replay = Replay(world, world.policy_file)
        self.changes = None
        if steering or world.motion or world.scenario.faults or world.scenario.churn:
            hooks = self._read_log, self._empty
            self.changes = changes.Changes(world, recorder, observers, steering, *hooks)
        self.scene = self.changes.injector.scene() if self.changes else None
        addresses = {name: function.address for name, function in self._compiled.items()}
        self.network = arrays.make_network(world, addresses)
        self._wire()
        net, are_read = self.network, is_stepped or recorder.tracing or bool(steering)
        self._queues = arrays.make_queues(world, net, are_read)
        self.control: Control | None = None
        self._meter = Meter(world, net, recorder) if world.scenario.control else None
        self._start_control()
        self._work = arrays.make_scratch(net, len(world.radios))
        self.log = arrays.make_log(net, self._most_slots)
        self.sent = self.log.transmissions
        """The rows of the slots that were read last."""
        self._advance, self._calls_often = advance, is_stepped or bool(self.changes)
        self._reader: tuple[Callable[..., None], arrays.Scratch] | None = None
        self._slots_read, self._prepared = 0, -1

    @property
    def slot(self) -> int:
        """How many slots are over."""
        return self._queues.counters.item(arrays.CLOSED)

    @property
    def queued(self) -> int:
        return self._queues.counters.item(arrays.QUEUED)

    @property
    def lengths(self) -> Ints:
        """[node, commodity]: packets. It is the run's own array."""
        if self.network.by_link:
            return self._queues.by_commodity
        return self._queues.length.reshape(self.network.bias.shape)

    @property
    def state(self) -> tuple[arrays.Queues, arrays.Scratch, Weather]:
        """The run's own, for a reader."""
        return self._queues, self._work, self._weather

    def compile(self) -> None:
        """Have numba load or compile the loop now, by running no slots."""
        if self._calls_often:
            self._advance = direct(advance, *self._arguments(0))
        self._advance(*self._arguments(self.slot))
        if self.changes and self.network.by_link:
            refile(self.network, self._queues, zeros(0))

    def add_flow(self, flow: Flow) -> None:
        """One from a node. Its packets are handed to `run_block`."""
        self.flows.append(flow)
        self.network, self.log = arrays.with_flow(self.network, self.log, flow)

    def prepare(self) -> None:
        """Let nodes move and faults strike as the next slot opens, once."""
        if self.changes and self._prepared < self.slot < self.world.scenario.slots:
            self._prepared = self.slot
            if (scene := self.changes.injector.before(self.slot)) is not self.scene:
                self._arrange(scene)

    def run_block(self, arrivals: Ints | None = None, sent: Sequence[Broadcast] = ()) -> None:
        """Run the next few slots, and leave none open. The arguments add to a single slot."""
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
        if self._queues.counters[arrays.OPENED] == slot:
            with uninterrupted():
                if slot == self.block.first + len(self.block.rates):
                    self._draw()
                self._advance(*self._arguments(slot))
        rates: Ints = self.block.rates[slot - self.block.first]
        return rates

    def utilities(self) -> Ints:
        """Of all links in the open slot. With working space of its own, it leaves no trace."""
        net, rates = self.network, self.open()
        found = zeros(len(rates))
        if self._reader is None:
            work = arrays.make_scratch(net, len(self.world.radios))
            with compiling():
                self._reader = direct(all_utilities, net, self._queues, work, rates, found), work
        read, work = self._reader
        read(net, self._queues, work, rates, found)
        if self._replay:
            try:
                self._replay.check(net, work, self.slot)
            finally:
                work.calls[:] = 0
        return found

    def step(self, steering: int = arrays.OWN, given: Ints | None = None) -> None:
        """Run one slot. See `Scratch.given`."""
        self.open()
        self._work.steering[0] = steering
        if given is not None:
            self._work.given[:] = given
        self._run_until(self.slot + 1)

    def last_totals(self) -> SlotRow:
        """Of the latest slot. If a new block has begun since, its row is the log's last."""
        return SlotRow(
            *self.log.slots[self.slot - 1 - self.block.first, : arrays.FAILURES].tolist()
        )

    def hearers(self, node: int) -> list[int]:
        """Of a node's broadcasts in the latest slot, in a run with `steering`."""
        assert self.scene is not None
        now, sending = self._weather.world, self.last_senders()[0].tolist()
        given = self._weather.air, now.hearing, now.mesh, self.slot - 1, node, sending
        return hearers(*given, self.scene.live, self.scene.cut)

    def last_senders(self) -> tuple[Ints, Ints, Ints]:
        """The links that sent in the latest slot, whether each failed, and what it carried."""
        count, work = self._queues.counters[arrays.SENDERS], self._work
        return work.sending[:count], work.failed[:count], work.carried[:count]

    def in_flight(self) -> Ints:
        """The rows of the latest slot."""
        return self.log.in_flight[: self._queues.counters[arrays.FLOWN]]

    def waiting(self) -> Ints:
        """Sorted rows of (node, destination, packets), both classes together."""
        net, nodes = self.network, np.flatnonzero(self._queues.packets)
        lengths, ends = self.lengths[nodes], net.destination[net.urgent :]
        merged = lengths[:, net.urgent :]
        merged[:, ends.searchsorted(net.destination[: net.urgent])] += lengths[:, : net.urgent]
        row, column = merged.nonzero()
        return np.column_stack([nodes[row], ends[column], merged[row, column]])

    def set_weights(self, weight: Ints) -> None:
        self.weights = weight
        self._wire()
        self._queues = changes.follow(self.network, self._queues)
        if self._meter and not self.slot:
            self._meter.set_up(self.network)

    def copy(self, recorder: Recorder) -> "Run":
        """One that goes on by itself, into this recorder. They share what no slot changes."""
        fixed: list[object] = [self.world, self.world.mesh, self.network, *self.flows]
        fixed += self._compiled, self._replay
        if self.control:
            fixed += self.control.air.parent, self.control.air.via, self.control.air.hops
        return deepcopy(self, {id(part): part for part in fixed} | {id(self.recorder): recorder})

    def counts(self, timing: Timing) -> Counts:
        self._read_log()
        accounts, log, now = self._accounts, self.log, self._weather.world.mesh
        accounts.count_queued(self._queues, len(self.flows))
        mesh = self.changes.incidents.all_links() if self.changes else now
        by_link = self._past_links.plus(now, self._by_link(), mesh).T
        backlog, delivered = self._queues.packets.copy(), int(log.delivered_bytes.sum())
        counts = Counts(
            slots=self.slot,
            digest=accounts.digest.hex(),
            conflicts=int(self._queues.counters[arrays.CONFLICTS]),
            flows=accounts.flow_counts(self.flows, log),
            routes=accounts.routes(),
            link_slots=by_link[0],
            link_capacity=by_link[1],
            link_failed=by_link[2],
            radio=self._weather.links.tally(mesh),
            mesh=mesh,
            backlog=backlog,
            waited=log.waited + float(self.slot) * backlog,
            timing=timing,
            shared=accounts.shared,
            control=self._meter.summarize(self.slot, delivered) if self._meter else None,
        )
        return self.changes.incidents.added_to(counts) if self.changes else counts

    def release(self) -> None:
        """Give up the queues' memory. The run cannot go on, but it can still be counted."""
        self._accounts.count_queued(self._queues, len(self.flows))
        self._queues.runs.resize((0, 4), refcheck=False)
        for by_run in (self._queues.joined, self._queues.size, self._queues.order):
            by_run.resize(0, refcheck=False)

    def _wire(self) -> None:
        """Fit the network to the links that can be used now."""
        net, weight, mesh = self.network, self.weights, self._weather.world.mesh
        if scene := self.scene:
            is_up, usable = changes.who_is_up(scene)
            entries = entry_nodes(self.flows, mesh, self.world.sinks, scene.live, scene.cut)
            net = net._replace(is_up=is_up, flow_source=integers(entries))
            weight = np.where(usable, weight, FAR)
        net = arrays.wired(net, self.world, mesh, weight)
        self.network = link_layer.one_hop(net) if self.world.scenario.link_layer else net

    def _start_control(self) -> None:
        if self._meter:
            given = self._weather.world, self.network, self._queues, self._most_slots
            self.control, self._queues = make_control(*given, self.scene.cut if self.scene else ())
            if self.world.scenario.link_layer:
                link_layer.silence(self.control)

    def _arrange(self, scene: Scene) -> None:
        """Under `healing.instant` agents start afresh: they have heard no report yet."""
        self.scene, now = scene, scene.placement.world
        if has_moved := now is not self._weather.world:
            self._past_links.add(self._weather.world.mesh, self._by_link())
            self._weather.follow(now)
            self.weights = link_weights(now)
        self._wire()
        self._queues = changes.follow(self.network, self._queues)
        self._start_control()
        if has_moved:
            failures = self._work.failures
            self._work = arrays.make_scratch(self.network, len(failures))._replace(
                failures=failures
            )
            slots, capacity, failed = zeros(3, now.mesh.links)
            self.log = self.log._replace(
                link_slots=slots, link_capacity=capacity, link_failed=failed
            )

    def _by_link(self) -> Ints:
        return np.column_stack([self.log.link_slots, self.log.link_capacity, self.log.link_failed])

    def _empty(self, node: int) -> int:
        first = self._weather.air.ether.first_radio
        self._work.failures[first[node] : first[node + 1]] = 0
        self._queues.goes_first[node] = False
        return changes.empty(self.network, self._queues, self.log, node)

    def _make_room(self) -> None:
        """All that takes much memory, so that a `MemoryError` comes between slots."""
        counters = self._queues.counters
        used, wanted = int(counters[arrays.USED]), int(counters[arrays.WANTED])
        if used + wanted >= len(self._queues.runs):
            runs = used + used // 8 + 2 * wanted + LEAST_RUNS
            arrays.grow_pool(self.network, self._queues, runs, keep_order=self._calls_often)
        if 2 * wanted >= len(self.log.deliveries):
            self.log = arrays.grow_log(self.log, 4 * wanted + LEAST_RUNS)
        self._accounts.tidy()
        np.empty(SPARE_BYTES, dtype=np.uint8)

    def _draw(self) -> None:
        """Begin a block."""
        self._read_log()
        self.prepare()
        stop = min(self.slot + self._most_slots, self.world.scenario.slots)
        stop = self.changes.injector.quiet_until(self.slot, stop) if self.changes else stop
        for observer in self._striding:
            stop = min(stop, self.slot + observer.stride - self.slot % observer.stride)
        if trace := self.world.broadcasts:
            stop = trace.quiet_until(self.slot, stop)
            link_layer.broadcast(self.network, self.control, trace.at(self.slot))
        slots = stop - self.slot
        draws = integers(self._weather.rates.draw(slots)), integers(self._arrivals.rows(slots))
        self.block, self._queues.counters[arrays.ARRIVED] = _Block(self.slot, *draws), 0
        self._make_room()

    def _arguments(self, stop: int) -> tuple[Any, ...]:
        air = self._weather.air, self.control, self._weather.world.hearing
        return self.network, self._queues, self._work, self.log, *air, *self.block, stop

    def _run_until(self, stop: int) -> None:
        while True:
            self._advance(*self._arguments(stop))
            is_done = self.slot == stop
            if is_done and self.recorder.tracing:
                self.recorder.add_queues(stop - 1, self.waiting())
            if self._replay:
                if self.slot == self.world.scenario.slots:
                    self._work.calls[arrays.BACKLOG] = 0  # They were for a slot that never comes.
                self._replay.check(self.network, self._work, self.slot)
            if is_done:
                return
            with uninterrupted():
                self._read_log()
                self._make_room()

    def _read_log(self) -> None:
        """Count the slots that have closed since the last call, and empty the log."""
        first, log, counters = self._slots_read, self.log, self._queues.counters
        if first == self.slot:
            return
        block = slice(first - self.block.first, self.slot - self.block.first)
        totals, self.sent = log.slots[block], log.transmissions[: counters[arrays.TRANSMISSIONS]]
        if self.changes:
            self.changes.read(self.network, log, totals)
        self._accounts.add(totals, log.deliveries[: counters[arrays.DELIVERIES]], self.sent)
        for observer in self._striding:
            observer.block(totals, self.sent, self._queues.packets)
        if self._meter and self.control:
            self._meter.read(self.network, self.control, first, block, totals)
        counters[arrays.TRANSMISSIONS] = counters[arrays.DELIVERIES] = 0
        self._slots_read = self.slot
