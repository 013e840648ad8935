"""One slot of the compiled model after another, in real time and with real programs' packets."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from bpmesh.fast.arrays import FAILURES
from bpmesh.fast.control.arrays import DEPTH
from bpmesh.realtime.cargo import Cargo
from bpmesh.realtime.witness import ModelWitness
from coordinator.inputs.errors import RunError
from coordinator.lockstep.real_time import RealPrograms
from coordinator.lockstep.scene import Scene
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Observer, SlotRecord
from coordinator.measure.overhead import control_row
from coordinator.results.summary import RealTime
from coordinator.world.world import World
from node_agent.sockets.zmq_socket import raise_file_limit

if TYPE_CHECKING:
    from bpmesh.fast.run import Run


class Stepper:
    saving_share = 0.003  # The clock does not stop for a save.

    def __init__(
        self,
        world: World,
        programs: RealPrograms,
        steering: Steering,
        observers: Sequence[Observer],
        is_watched: bool,
    ) -> None:
        """Unless the run `is_watched`, the observers' records have no queues or transmissions."""
        self.steering = steering
        self._programs, self._observers, self._is_watched = programs, observers, is_watched
        self._cargo = Cargo(programs.plan, world.scenario.traffic.buffer)
        self._scene: Scene | None = None
        self._witness: ModelWitness
        self._waiting: list[dict[int, int]] = []

    @contextmanager
    def running(self, run: "Run") -> Iterator[None]:
        raise_file_limit()
        with closing(self._cargo), self.steering.running():
            self._follow(run)
            self._witness = ModelWitness(run)
            with self._programs.running(lambda: run.slot):
                yield

    def run_slot(self, run: "Run") -> None:
        self.steering.await_turn(self._witness)
        run.prepare()
        self._witness.open(self._waiting, keep=self._is_watched and self.steering.paused)
        scene, slot, cargo = self._follow(run), run.slot, self._cargo
        new = self._programs.new_packets(cargo.read(), run)
        taken = Counter[int]()
        for _, flow, count, _ in new:
            taken[flow] += count
        refused = run.log.refused[list(taken)]
        rows = np.array([(slot, *row[1:]) for row in new], np.int64).reshape(-1, 4)
        run.run_block(rows, self._programs.broadcasts)
        for node, order in self._programs.heard(run.hearers):
            cargo.broadcast(node, order)

        net, flown = run.network, run.in_flight()
        for link, flow, birth, count, size, kept in flown[
            flown[:, 1] >= self._programs.plan.first_flow
        ].tolist():
            ends = net.source.item(link), net.target.item(link)
            cargo.move(slot, *ends, (flow, birth, size), run.flows[flow], count, kept)
        taken.subtract(
            dict(zip(taken, (run.log.refused[list(taken)] - refused).tolist(), strict=True))
        )
        cargo.load(slot, new, run.flows, taken)
        cargo.release()

        self._programs.record(slot, run.block.arrivals.tolist(), run.flows)
        record = self._record(run, scene)
        self._waiting = record.queues
        for observer in self._observers:
            observer.slot(record)

    def figures(self, slots: int) -> RealTime:
        return self._programs.figures(slots, self.steering)

    def _follow(self, run: "Run") -> Scene:
        assert run.scene is not None
        if run.scene is not self._scene:
            self._scene = run.scene
            try:
                self._cargo.arrange(run.scene)
            except OSError as error:
                raise RunError(f"cannot open a node's device: {error.strerror or error}") from None
        return run.scene

    def _record(self, run: "Run", scene: Scene) -> SlotRecord:
        queues: list[dict[int, int]] = []
        sent, net, control = [], run.network, run.control
        if self._is_watched:
            sent, queues = [*map(tuple, run.sent.tolist())], [{} for _ in scene.states]
            for node, destination, packets in run.waiting().tolist():
                queues[node][destination] = packets
        assert control is not None
        assert run.changes is not None
        frames, octets = control.by_slot[0].sum(axis=0).tolist()
        links, causes, _ = run.last_senders()
        return SlotRecord(
            run.last_totals(),
            sent,
            queues,
            scene.states,
            sorted(scene.cut),
            socket_messages=0,
            socket_bytes=0,
            air_messages=frames,
            air_bytes=octets,
            lgs_depth=control.slots.item(0, DEPTH),
            control=control_row(*run.log.slots[0, FAILURES:].tolist()),
            mesh=run.changes.incidents.moved_mesh,
            failed=[(net.source.item(link), net.target.item(link)) for link in links[causes > 0]],
        )
