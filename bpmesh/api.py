"""The Python API."""

import logging
import os
from pathlib import Path

from bpmesh import comparison
from bpmesh.engines import execute, make_launcher, prepare
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import as_path, shown
from coordinator.results.result import Result
from coordinator.results.summary import Engine
from coordinator.results.warnings import input_warnings, result_warnings
from coordinator.world.scenario import Scenario

warn = logging.getLogger("bpmesh").warning


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    engine: Engine = "process",
    out: str | os.PathLike[str] | None = None,
    trace: bool = False,
    trust: bool = False,
) -> Result:
    """Run a scenario, a scenario file or a run folder, and store the run in `out` if it is given.

    `trust` is consent to run the code of a policy that a file names.
    """
    folder = as_folder(out)
    world = prepare(as_scenario(scenario), engine, as_consent(trust))
    for line in (*world.mesh.notes, *input_warnings(world, engine)):
        warn(line)
    result = execute(world, make_launcher(world, engine), folder, trace, keep=True)
    for line in result_warnings(world, result):
        warn(line)
    return result


def compare(
    scenario: Scenario | str | os.PathLike[str],
    *,
    wifi: bool = False,
    engine: Engine = "process",
    out: str | os.PathLike[str] | None = None,
    trace: bool = False,
    trust: bool = False,
) -> dict[str, Result]:
    """The runs of `bpmesh compare`, by name. The other arguments are those of `run`.

    With `wifi`, slots differ in length: a latency × its run's `scenario.slot_ms` is in ms.
    """
    if not isinstance(wifi, bool):
        raise InputError(f"wifi: should be True or False (got {shown(wifi)})")
    path = as_folder(out)
    runs = comparison.Comparison.of(as_scenario(scenario), engine, as_consent(trust), wifi)
    launchers = {name: make_launcher(world, engine) for name, world in runs.worlds.items()}
    for line in (*runs.notes, *runs.warnings):
        warn(line)
    folder = comparison.begin_comparison(path, runs.worlds) if path else None
    results = {}
    for name, world in runs.worlds.items():
        own, observers = (folder.path / name, runs.observers(name)) if folder else (None, [])
        results[name] = execute(world, launchers[name], own, trace, observers, keep=True)
        if folder:
            runs.store(folder, results)
    for line in runs.result_warnings(results):
        warn(line)
    return results


def as_scenario(scenario: object) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, str | os.PathLike):
        return Scenario.load(scenario)
    hint = "; for keys, write bpmesh.Scenario(**keys)" if isinstance(scenario, dict) else ""
    raise InputError(f"scenario: should be a Scenario or a path (got {shown(scenario)}){hint}")


def as_folder(out: object) -> Path | None:
    return None if out is None else as_path(out, "out")


def as_consent(trust: object) -> bool:
    if not isinstance(trust, bool):
        raise InputError(f"trust: should be True or False (got {shown(trust)})")
    return trust
