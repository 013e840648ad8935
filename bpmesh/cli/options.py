"""The options that several commands share, and the scenario that they add up to."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bpmesh.cli.terminal import complain
from coordinator.formats.shape_names import names_a_shape
from coordinator.formats.topology_keys import SOURCES
from coordinator.inputs.errors import InputError
from coordinator.inputs.toml import parse_value
from coordinator.world.scenario import Scenario

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or a run folder to repeat."),
]
Engine = Annotated[str, typer.Option(metavar="E", help="process, docker, memory or fast.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results (default: new, under runs/).")
]
Trace = Annotated[
    bool, typer.Option("--trace", help="Also write transmissions.csv and queues.csv.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set any scenario key, e.g. traffic.rate=2. radio={} adds a table with its defaults.",
    ),
]
Nodes = Annotated[int | None, typer.Option(metavar="N", help="A random mesh of N nodes.")]
Topology = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The mesh in this file, or line:10, ring:12 or grid:5x5."),
]
Slots = Annotated[int | None, typer.Option(metavar="T", help="How many slots to run.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The seed of all random draws.")]
Selection = Annotated[
    str | None, typer.Option(metavar="S", help="maxu, exclusive or shortest-path.")
]
Bias = Annotated[str | None, typer.Option(metavar="B", help="rate, uniform, hops or none.")]
Policy = Annotated[
    str | None, typer.Option(metavar="FILE", help="Route by the Python functions in this file.")
]
Trust = Annotated[
    bool, typer.Option("--trust", help="Run the code of a policy that a file or a folder names.")
]


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a positive number")
    return value


def between(low: float, high: float) -> Callable[[float], float]:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise typer.BadParameter(f"must be from {low:g} to {high:g}")
        return value

    return check


Pace = Annotated[
    float | None,
    typer.Option(metavar="N", callback=positive, help="Run at most N slots per second."),
]
Broker = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Telemetry and commands over MQTT: mqtt://HOST[:PORT]."),
]
Live = Annotated[bool, typer.Option("--live", help="Serve a page that shows the mesh as it runs.")]
LiveHost = Annotated[
    str | None, typer.Option(metavar="HOST", help="The page's address (default: 127.0.0.1).")
]
LivePort = Annotated[
    int | None,
    typer.Option(metavar="PORT", min=0, max=65535, help="The page's port (default: any free one)."),
]

_SOURCES = [f"topology.{key}" for key in SOURCES]


def scenario_from(
    file: Path | None,
    settings: list[str] | None,
    nodes: int | None,
    topology: str | None,
    slots: int | None,
    seed: int | None,
    selection: str | None,
    bias: str | None,
    policy: str | None = None,
) -> Scenario:
    """The scenario file, or the defaults, with the command line's changes."""
    scenario = Scenario.load(file) if file is not None else Scenario()
    changes: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals:
            example = "radio={}" if key.strip().lower() == "radio" else "traffic.rate=2"
            raise InputError(f"--set {setting}: expected KEY=VALUE, such as {example}")
        key, parsed = key.strip().lower(), parse_value(value.strip())
        if key == "radio" and not isinstance(parsed, dict):
            raise InputError(f"--set {setting}: radio is a table; to turn it on, write radio={{}}")
        changes[key] = parsed
    flags = {
        "topology.nodes": nodes,
        "slots": slots,
        "seed": seed,
        "routing.selection": selection,
        "routing.bias": bias,
        "routing.policy": policy,
    }
    changes |= {key: value for key, value in flags.items() if value is not None}
    if topology is not None:
        changes |= _mesh_named(topology, changes.get("topology.shape"))
    # A mesh that is named here takes the place of the file's, whichever kind that is.
    cleared = dict.fromkeys(_SOURCES) if changes.keys() & _SOURCES else {}
    try:
        return scenario.replace(cleared | changes)
    except InputError as error:
        raise InputError(f"command line: {error}") from None


def _mesh_named(name: str, set_shape: object) -> dict[str, object]:
    """A file goes before a shape of the same name, unless `--set` asks for that shape."""
    if names_a_shape(name):
        if name == set_shape or not os.path.exists(name):
            return {"topology.shape": name}
        complain(
            f"note: {name} is read as the file of that name, which ./{name} says for certain; "
            f"for the shape, add --set topology.shape={name}"
        )
    return {"topology.file": Path(name)}


def keys_set(settings: list[str] | None) -> list[str]:
    """The dotted keys that `--set` names."""
    return [setting.partition("=")[0].strip().lower() for setting in settings or []]


def slots_asked(scenario: Scenario, slots: int | None, settings: list[str] | None) -> int | None:
    """For a run that otherwise goes on until Ctrl-C: the length that the command line gives."""
    if slots is not None or "slots" in keys_set(settings):
        return scenario.slots
    if "slots" in scenario.model_fields_set:
        complain(
            f"note: the mesh runs until Ctrl-C; to end it sooner, add --slots {scenario.slots}"
        )
    return None
