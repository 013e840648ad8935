"""`bpmesh up`."""

import shlex
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bpmesh.cli import options
from bpmesh.cli.foreground import show_ending, show_notes, telling_the_folder
from bpmesh.cli.monitoring import Monitoring
from bpmesh.cli.run_log import watchers
from bpmesh.cli.terminal import complain, show_warnings
from bpmesh.hosts.lifetime import Hosts
from bpmesh.hosts.names import name_hosts
from bpmesh.hosts.plan import ip_plan, prepare_up
from coordinator.launchers.base import Launcher
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Observer, SlotRecord
from coordinator.results.folder import Folder, default_folder
from coordinator.results.replay import ReplayRecorder
from coordinator.results.warnings import lateness
from coordinator.world.world import World

_LOOK_EVERY_SLOTS = 500


def up(
    scenario: options.ScenarioFile = None,
    engine: Annotated[
        str, typer.Option(metavar="NAME", help="process, or fast for large meshes.")
    ] = "process",
    link_layer: Annotated[
        bool,
        typer.Option("--link-layer", help="Route nothing: give routing daemons Ethernet devices."),
    ] = False,
    out: options.Out = None,
    trace: options.Trace = False,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    topology: options.Topology = None,
    slots: Annotated[
        int | None, typer.Option(metavar="T", help="End after T slots (default: at Ctrl-C).")
    ] = None,
    seed: options.Seed = None,
    selection: options.Selection = None,
    bias: options.Bias = None,
    policy: options.Policy = None,
    trust: options.Trust = False,
    pace: Annotated[
        float | None,
        typer.Option(
            metavar="N", callback=options.positive, help="Slots per second (default: real time)."
        ),
    ] = None,
    broker: options.Broker = None,
    live: options.Live = False,
    live_host: options.LiveHost = None,
    live_port: options.LivePort = None,
) -> None:
    """Keep a mesh running in real time, for your own programs, until Ctrl-C.

    Each node gets a network namespace and an IP address; `bpmesh exec` runs a command there. The
    run folder records what the programs sent, so that `bpmesh run FOLDER` repeats the run.

    \b
    Examples:
      bpmesh up --topology line:10 --live
      bpmesh exec n0 -- ping n9          (in another terminal)
    """
    from coordinator.launchers.process import ProcessLauncher

    chosen = options.scenario_from(
        scenario, settings, nodes, topology, slots, seed, selection, bias, policy
    )
    if link_layer:
        chosen = chosen.replace({"ip.link_layer": True})
    monitoring = Monitoring(pace, broker, live, live_host, live_port)
    engine, slots = engine.strip().lower(), options.slots_asked(chosen, slots, settings)
    world = prepare_up(chosen, engine, trust, slots, "bpmesh up", monitoring.flags())
    keep_up(world, None if engine == "fast" else ProcessLauncher(ip=True), out, trace, monitoring)


def keep_up(
    world: World, launcher: Launcher | None, out: Path | None, trace: bool, monitoring: Monitoring
) -> None:
    """Without a launcher, on the fast engine. Remote agents and containers make their devices."""
    from coordinator.lockstep.emulation import Emulation
    from coordinator.lockstep.real_time import RealPrograms

    show_notes(world, "up")
    engine = launcher.engine if launcher else "fast"
    monitoring = replace(monitoring, pace=monitoring.pace or 1000 / world.scenario.slot_ms)
    with ExitStack() as stack:
        observers, steering = stack.enter_context(monitoring.attached(world))
        folder, hosts = out or default_folder(), None
        try:
            if engine in ("process", "fast"):
                mtu, link_layer = world.scenario.packet_bytes, world.scenario.link_layer
                hosts = Hosts(world.mesh.ids, mtu, folder, link_layer)
                steering.guard = stack.enter_context(hosts).check
        except BaseException:
            if out is None:
                folder.rmdir()
            raise
        recorder = ReplayRecorder(world, engine, folder, trace)
        assert recorder.folder is not None
        is_watched = bool(observers)
        observers += [*watchers(world, launcher), _Usher(world, recorder.folder, hosts, steering)]
        programs = RealPrograms(ip_plan(world, hosts.socket_path if hosts else None), recorder)
        with telling_the_folder(folder):
            if launcher:
                result = Emulation(world, launcher, recorder, observers, steering, programs).run()
            else:
                from bpmesh.fast import run_fast
                from bpmesh.realtime.stepper import Stepper

                complain("getting the fast engine ready; the first time, compiling takes a minute")
                stepper = Stepper(world, programs, steering, observers, is_watched)
                result = run_fast(world, recorder, observers, stepper)
    show_ending(world, result)
    for name in recorder.too_long:
        show_warnings([f"{name} is too long to replay; cut it and lower slots to match"])


class _Usher(Observer):
    """Says when the mesh is ready, and when it cannot keep its time."""

    def __init__(self, world: World, folder: Folder, hosts: Hosts | None, clock: Steering) -> None:
        self._rows = name_hosts(world.mesh.ids)
        self._folder, self._hosts, self._clock = folder, hosts, clock
        self._link_layer = world.scenario.link_layer
        self._seen = 0, 0.0
        self._has_warned = False

    def slot(self, record: SlotRecord) -> None:
        if record.totals.slot == 0:
            self._welcome()
        elif record.totals.slot % _LOOK_EVERY_SLOTS == 0:
            self._look()

    def _welcome(self) -> None:
        first, last = self._rows[0], self._rows[-1]
        self._folder.replace_table("hosts.csv", ("node", "address", "hostname"), self._rows)
        enter = f"bpmesh exec {shlex.quote(first.name)} --"
        trial = f"{enter if self._hosts else 'docker compose exec agent'} ping {last.name}"
        if self._link_layer:
            daemon = "babeld -w -I '' -S {node}.babel mesh0"
            trial = f"bpmesh exec --all -- {daemon}" if self._hosts else f"{daemon} on each node"
        complain(
            f"the mesh is up: {len(self._rows)} nodes, listed in {self._folder.path}/hosts.csv; "
            f"Ctrl-C ends it. Try: {trial}"
        )

    def _look(self) -> None:
        clock, (late, lag_s) = self._clock, self._seen
        self._seen = clock.late, clock.lag_s
        if clock.pace and not self._has_warned:
            planned_s = _LOOK_EVERY_SLOTS / clock.pace
            speed = planned_s / (planned_s + clock.lag_s - lag_s)
            if line := lateness((clock.late - late) / _LOOK_EVERY_SLOTS, speed):
                show_warnings([f"just now, {line}"])
                self._has_warned = True
