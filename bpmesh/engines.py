"""Starting a run on one of the engines. Each engine's imports are paid only when it is used."""

from collections.abc import Sequence
from pathlib import Path

from coordinator.observer import Observer
from coordinator.recorder import Recorder
from coordinator.results import Result
from coordinator.scenario import Scenario
from coordinator.world import World, build_world


def prepare(scenario: Scenario, engine: str) -> World:
    return build_world(scenario, engine)


def execute(
    world: World, engine: str, out: Path | None, trace: bool, observers: Sequence[Observer] = ()
) -> Result:
    recorder = Recorder(world, engine, out, trace)
    from bpmesh.fast import run_fast

    return run_fast(world, recorder, observers)
