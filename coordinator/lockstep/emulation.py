"""One run of real agents, from their start to the stored result."""

import contextlib
import time
from collections.abc import Sequence

import numpy as np

from coordinator.inputs.errors import RunError
from coordinator.launchers.base import Launcher
from coordinator.lockstep.clock import Clock
from coordinator.lockstep.fault_injection import FaultInjector
from coordinator.lockstep.medium import Medium
from coordinator.lockstep.mover import Mover
from coordinator.lockstep.provisioning import setup_slots, welcomes
from coordinator.lockstep.reachability import check_reachability
from coordinator.lockstep.roster import Roster
from coordinator.lockstep.steering import Steering
from coordinator.lockstep.waking import WakingClock
from coordinator.measure.instruments import Instruments
from coordinator.measure.observer import Observer
from coordinator.measure.outcome import Conditions, Outcome
from coordinator.results.recorder import Recorder
from coordinator.results.result import Result
from coordinator.results.summary import Status, Timing
from coordinator.world.control_channel import ControlChannel
from coordinator.world.mesh import Ints
from coordinator.world.mobility.rates import MovingRates
from coordinator.world.world import World
from node_agent.protocol.messages import Packets

_SAVING_SHARE = 0.01
"""The most of a run's time that saving takes: a large run is saved less often."""


class Emulation:
    _save_every_s = 1.0

    def __init__(
        self,
        world: World,
        launcher: Launcher,
        recorder: Recorder,
        observers: Sequence[Observer] = (),
        steering: Steering | None = None,
    ) -> None:
        self._began = time.monotonic()
        self._slots_began: float | None = None
        self._slots_ended: float | None = None
        self._save_at = 0.0
        self._world = world
        self._launcher = launcher
        self._observers = observers
        self._steering = steering or Steering()
        self._welcomes = briefs = welcomes(world)
        self._instruments = Instruments(world, recorder, observers)
        self._roster = Roster(
            launcher, world.names, briefs, self._instruments.meter, self._steering.check
        )
        if ControlChannel.of(world.scenario).lets_sleep:
            holders = self._instruments.ledger.holders
            self._clock: Clock = WakingClock(world, briefs, self._roster, holders)
        else:
            self._clock = Clock(world.mesh, briefs, self._roster)
        self._injector = FaultInjector(
            world, self._roster, self._clock, self._instruments, self._steering
        )
        self._channel, self._traffic = world.rates(), world.arrivals()
        self._mover = world.motion and Mover(world, world.motion, briefs, launcher.engine)
        self._medium = Medium(world, self._instruments.meter.hearing)

    def run(self) -> Result:
        """Raises `RunError` or `KeyboardInterrupt` only after it has stored what there is."""
        with self._steering.running():
            try:
                try:
                    self._set_up()
                    self._run_slots()
                finally:
                    self._shut_down()
                return self._finish("complete")
            except BaseException as error:
                interrupted = isinstance(error, KeyboardInterrupt)
                # If even this cannot be written, the last save stands, marked incomplete.
                with contextlib.suppress(RunError):
                    self._finish("interrupted" if interrupted else "failed", str(error) or None)
                raise

    def _set_up(self) -> None:
        """Start the agents, and open rounds without traffic until their distances are settled."""
        mesh, folder = self._world.mesh, self._instruments.recorder.folder
        for observer in self._observers:
            observer.started(self._world, folder.path if folder else None)
        self._launcher.open()
        self._save()
        self._injector.start(0, range(mesh.nodes))
        if (patience_s := self._launcher.reach_timeout_s) is not None:
            for node, loss in check_reachability(
                self._roster, mesh.ids, self._welcomes, patience_s
            ):
                self._injector.lose(-1, node, loss)
        no_rates = np.zeros(mesh.links, dtype=np.int64)
        for slot in setup_slots(mesh.nodes):
            self._steering.check()
            self._injector.before(slot)
            self._clock.open(slot, no_rates, {})
            dones = self._collect(slot).dones
            self._instruments.meter.close_slot(slot, dones)
            if not any(done.settling for done in dones.values()):
                break
        self._slots_began = time.monotonic()
        self._save()

    def _run_slots(self) -> None:
        for slot in range(self._world.scenario.slots):
            self._steering.await_turn()
            if self._mover and self._mover.is_due(slot):
                self._move(self._mover, slot)
            self._injector.before(slot)
            self._run_slot(slot, self._instruments.ledger.number(slot, self._new_packets()))
            if time.monotonic() >= self._save_at or self._steering.paused:
                self._save()

    def _move(self, mover: Mover, slot: int) -> None:
        mesh, news = mover.update(slot)
        self._instruments.place(slot, mesh)
        if news is None:
            return
        assert isinstance(self._channel, MovingRates)
        self._channel.move(mesh)
        self._clock.move(mesh, news, mover.world.peers)
        self._instruments.move(mover.world)
        self._medium.move(mover.world, self._instruments.meter.hearing)
        self._injector.move(slot, mover.world)

    def _new_packets(self) -> Ints:
        """How many packets each flow generates in the next slot."""
        return np.asarray(self._traffic.draw(1)[0])

    def _run_slot(self, slot: int, arrivals: dict[int, list[Packets]]) -> None:
        offered = self._channel.draw(1)[0]
        rates = self._medium.data_rates(slot, offered)
        self._clock.open(slot, rates, arrivals)
        outcome, injector = self._collect(slot), self._injector
        self._judge(slot, outcome)
        conditions = Conditions(
            int(offered.sum()), rates, arrivals, injector.states(), injector.cut
        )
        self._instruments.close_slot(slot, conditions, outcome)
        self._measure()

    def _measure(self) -> None:
        if (reading := self._instruments.measure()) is not None:
            self._medium.charge(reading)

    def _judge(self, slot: int, outcome: Outcome) -> None:
        self._medium.judge(slot, outcome, self._clock.live, self._injector.cut)
        self._clock.tell_failures(outcome.failed)

    def _collect(self, slot: int) -> Outcome:
        outcome, losses = self._clock.collect(slot)
        for node, loss in losses.items():
            self._injector.lose(slot, node, loss)
        return outcome

    def _shut_down(self) -> None:
        self._slots_ended = time.monotonic()
        try:
            self._roster.dismiss()
            self._instruments.meter.close_slot(-1, {})  # Orders to stop count as set-up.
        finally:
            self._launcher.close()

    def _save(self) -> None:
        if self._instruments.recorder.folder is not None:
            began = time.monotonic()
            self._instruments.save(self._timing(), "incomplete")
            self._save_at = began + max(
                self._save_every_s, (time.monotonic() - began) / _SAVING_SHARE
            )

    def _finish(self, status: Status, error: str | None = None) -> Result:
        result = self._instruments.save(self._timing(), status, error)
        for observer in self._observers:
            observer.finished(result.summary)
        return result

    def _timing(self) -> Timing:
        now = self._slots_ended or time.monotonic()
        slots_began = self._slots_began or now
        return Timing(startup_s=slots_began - self._began, slots_s=now - slots_began)
