"""One run of real agents, from their start to the stored result."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from coordinator.inputs.errors import RunError
from coordinator.launchers.base import Launcher
from coordinator.lockstep.agents.roster import Roster
from coordinator.lockstep.clock import Clock
from coordinator.lockstep.fault_injection import FaultInjector
from coordinator.lockstep.inquiry import Inquiry
from coordinator.lockstep.medium import Medium
from coordinator.lockstep.provisioning import setup_slots, welcomes
from coordinator.lockstep.real_time import RealPrograms
from coordinator.lockstep.scene import Placement, Scene
from coordinator.lockstep.steering import Steering
from coordinator.lockstep.waking import Waker
from coordinator.measure.instruments import Instruments
from coordinator.measure.observer import Observer
from coordinator.measure.outcome import Conditions, Outcome
from coordinator.results.recorder import Recorder
from coordinator.results.result import Result
from coordinator.results.summary import Status, Timing
from coordinator.world.mesh import Ints
from coordinator.world.settings.control import control_keys
from coordinator.world.traffic.entries import entry_nodes
from coordinator.world.world import World
from node_agent.protocol.messages import Packets
from node_agent.protocol.orders import SET_UP

_SAVE_EVERY_S = 1.0
_SAVING_SHARE = 0.01
"""The most of a run's time that saving takes: a large run is saved less often."""


class Emulation:
    def __init__(
        self,
        world: World,
        launcher: Launcher,
        recorder: Recorder,
        observers: Sequence[Observer] = (),
        steering: Steering | None = None,
        programs: RealPrograms | None = None,
    ) -> None:
        self._began = time.monotonic()
        self._slots_began: float | None = None
        self._slots_ended: float | None = None
        self._save_at = 0.0
        self._world = world
        self._launcher = launcher
        self._observers = observers
        self._steering = steering or Steering()
        self._programs = programs
        placement = Placement(world, welcomes(world, programs.plan if programs else None), {})
        self._scene: Scene | None = None
        self._settled_on: Scene | None = None
        self._medium, self._traffic, self._entries = Medium(world), world.arrivals(), world.entries
        self._instruments = instruments = Instruments(
            world, recorder, observers, self._medium.weather.links
        )
        self._roster = roster = Roster(
            launcher, world, instruments.meter, observers, self._steering.check
        )
        sleeps = control_keys(world.scenario.control).lets_sleep
        waker = Waker(world, instruments.ledger.holders) if sleeps else None
        self._clock = Clock(placement, roster, waker)
        self._inquiry = Inquiry(launcher, roster, instruments.measure)
        self._injector = FaultInjector(
            placement, roster, instruments.incidents, self._steering, launcher.engine
        )
        roster.waits.meanwhile = self._injector.take_commands_meanwhile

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
            except KeyboardInterrupt:
                self._finish("interrupted")
                raise
            except BaseException as error:
                # If even this cannot be written, the last save stands, marked as failed.
                with contextlib.suppress(RunError):
                    self._finish("failed", str(error) or None)
                raise

    def _set_up(self) -> None:
        """Start the agents, and open rounds without traffic until their distances are settled."""
        folder = self._instruments.recorder.folder
        for observer in self._observers:
            observer.started(self._world, folder.path if folder else None)
        self._launcher.open()
        self._save()
        self._injector.set_up()
        self._arrange(self._injector.scene())
        if self._launcher.checks_reach and not self._clock.rewind(None):
            self._abandon(SET_UP)
        while not self._settle(SET_UP):
            pass
        self._slots_began = time.monotonic()
        self._save()

    def _run_slots(self) -> None:
        programs, instruments = self._programs, self._instruments
        with programs.running(lambda: instruments.slots) if programs else contextlib.nullcontext():
            for slot in range(self._world.scenario.slots):
                self._roster.waits.slot = slot
                self._steering.await_turn(self._inquiry, self._look_after_agents)
                if self._injector.awaits_agents:
                    self._roster.receive()  # Or the empty slots would race to the end of the run.
                self._arrange(self._injector.before(slot))
                self._run_slot(slot)
                if time.monotonic() >= self._save_at or self._steering.paused:
                    self._save()

    def _look_after_agents(self) -> None:
        """Between slots. Of agents that others have started, only the connections tell."""
        if not self._launcher.kills:
            self._roster.drain()

    def _settle(self, slot: int) -> bool:
        """Agents find their distances, in rounds without traffic before this slot.

        Those of the set-up are on the air, and later ones are free. Returns False if an agent went
        meanwhile, so that they must begin again.
        """
        assert self._scene is not None
        self._instruments.measure()
        no_rates = np.zeros(self._scene.placement.world.mesh.links, np.int64)
        for number in setup_slots(self._world.mesh.nodes):
            self._steering.check()
            if (outcome := self._exchange(number, no_rates, {})) is None:
                self._abandon(slot)
                return False
            if slot == SET_UP:
                self._medium.carry(number, outcome)
            self._instruments.meter.close_slot(number, outcome)
            if self._is_settled(number, outcome):
                break
        self._settled_on = self._scene
        return True

    def _exchange(
        self, number: int, rates: Ints, arrivals: Mapping[int, list[Packets]]
    ) -> Outcome | None:
        """Run a slot or a round. Returns None if it could not close."""
        if not self._clock.await_newcomers():
            return None
        self._clock.open(number, rates, arrivals)
        self._instruments.measure()  # The last slot, if that was put off.
        return self._clock.collect(number)

    def _abandon(self, slot: int) -> None:
        """Go back to the opening of this slot, without the agents that have gone."""
        self._arrange(self._injector.scene())
        while not self._clock.rewind(slot):
            self._arrange(self._injector.scene())

    def _is_settled(self, number: int, outcome: Outcome) -> bool:
        """Agents know a new series of rounds by its lower number, so each has two at least."""
        is_first = number == setup_slots(self._world.mesh.nodes)[0]
        return not is_first and not any(done.settling for done in outcome.dones.values())

    def _arrange(self, scene: Scene) -> None:
        if scene is not self._scene:
            self._scene = scene
            self._clock.arrange(scene)
            self._medium.arrange(scene)
            now = scene.placement.world
            self._entries = entry_nodes(now.flows, now.mesh, now.sinks, scene.live, scene.cut)

    def _run_slot(self, slot: int) -> None:
        instruments, programs, ledger = self._instruments, self._programs, self._instruments.ledger
        assert self._scene is not None
        drawn, sent = self._traffic.rows(1).tolist(), []
        if programs:
            sent = programs.new_packets(programs.told(self._roster, self._scene.live), ledger)
        offered, rates = self._medium.rates(slot)
        outcome = None
        while outcome is None:
            scene = self._scene
            is_unsettled = self._world.scenario.healing.instant and scene is not self._settled_on
            if is_unsettled and not self._settle(slot):
                continue
            new = [(self._entries[row[1]], *row[1:]) for row in drawn] + sent
            arrivals = ledger.number(slot, new)
            if (outcome := self._exchange(slot, rates, arrivals)) is None:
                self._abandon(slot)
        self._medium.judge(slot, outcome)
        self._clock.tell_failures(outcome.failed)
        if programs:
            programs.confirm(slot, outcome, self._roster)
            for node, order in programs.heard(partial(self._medium.hearers, slot)):
                if node in self._roster.members:
                    self._roster.send(node, order)
        self._medium.carry(slot, outcome, programs.broadcasts if programs else ())
        given = scene.placement.world.mesh, int(offered.sum()), rates, arrivals
        conditions = Conditions(*given, scene.states, sorted(scene.cut))
        instruments.close_slot(slot, conditions, outcome)
        self._inquiry.follow(slot, scene.live, outcome)
        if programs:
            programs.record(slot, new, ledger.flows)
        # A mesh that is short of real time is measured while its agents work on the next slot.
        if not (programs and self._steering.is_behind):
            instruments.measure()

    def _shut_down(self) -> None:
        self._slots_ended = time.monotonic()
        try:
            self._roster.dismiss()
            self._instruments.meter.close_slot(-1, Outcome())  # Orders to stop count as set-up.
        finally:
            self._launcher.close()

    def _save(self) -> None:
        if self._instruments.recorder.folder is not None:
            began = time.monotonic()
            self._store("incomplete")
            every_s = self._programs.save_every_s if self._programs else _SAVE_EVERY_S
            self._save_at = began + max(every_s, (time.monotonic() - began) / _SAVING_SHARE)

    def _finish(self, status: Status, error: str | None = None) -> Result:
        result = self._store(status, error)
        for observer in self._observers:
            observer.finished(result.summary)
        return result

    def _store(self, status: Status, error: str | None = None) -> Result:
        now = self._slots_ended or time.monotonic()
        slots_began = self._slots_began or now
        timing = Timing(startup_s=slots_began - self._began, slots_s=now - slots_began)
        programs, instruments = self._programs, self._instruments
        real_time = programs.figures(instruments.slots, self._steering) if programs else None
        return instruments.save(timing, real_time, status, error)
