"""What a study's worker does. It gets JSON and the bytes of files, and answers in JSON."""

import operator
import time
from pathlib import Path
from typing import Any, get_args

from bpmesh import service
from bpmesh.engines import check_conflicts, execute, make_launcher, prepare
from bpmesh.studies.plan import InputName, Outcome, RunKey, describe_versions
from bpmesh.studies.scratch import scratch_folder
from coordinator.inputs.errors import InputError, RunError
from coordinator.results.summary import Engine, Record, Summary, View, installed_versions
from coordinator.results.warnings import figure_warnings
from coordinator.world.scenario import Scenario
from coordinator.world.settings.traffic import Kind

KINDS = get_args(Kind)
_FROM_SUMMARY = (
    *("throughput", "latency.streaming", "latency.bursty"),
    *(f"packets.{fate}" for fate in ("generated", "delivered", "queued", "lost")),
    *("nodes", "links", "conflicts"),
    *(f"{part}.{kind}" for part in ("delivered_latency", "undelivered_share") for kind in KINDS),
)
_ON_THE_AIR = ("control.air.messages", "control.air.bytes")
_OVER_SOCKETS = ("control.socket.messages", "control.socket.bytes")
_CONTROL_COSTS = (
    *("control.airtime", "control.rate_given_up", "failed_transmissions"),
    "control.minislot_share",
)


class Batch(Record):
    engine: Engine
    runs: list[tuple[RunKey, dict[str, Any]]]
    """Each with its scenario's keys."""
    inputs: dict[InputName, str]
    versions: dict[str, str]


class Reply(Record):
    outcomes: list[Outcome]
    seconds: float


def run_batch(request: str, *contents: bytes) -> str:
    """Do a `Batch`, given the content of its inputs. A run that fails is one more outcome."""
    began = time.monotonic()
    batch = Batch.model_validate_json(request)
    if batch.versions != (installed := installed_versions()):
        raise RunError(
            f"a worker has {describe_versions(installed)}, but the study needs "
            f"{describe_versions(batch.versions)}"
        )
    with scratch_folder() as scratch:
        for name, content in zip(batch.inputs, contents, strict=True):
            Path(scratch, name).write_bytes(content)
        outcomes = [_attempt(batch, *one, Path(scratch)) for one in batch.runs]
    return Reply(outcomes=outcomes, seconds=time.monotonic() - began).model_dump_json()


def _attempt(batch: Batch, key: RunKey, keys: dict[str, Any], scratch: Path) -> Outcome:
    try:
        scenario = Scenario(**{**keys, "seed": key.seed})
        if any(str(file) not in batch.inputs for _, file in scenario.files()):
            raise InputError("the scenario names a file that is no input of the study")
        scenario = scenario.replace({name: scratch / file for name, file in scenario.files()})
        world = prepare(scenario, batch.engine)
        # Warnings of failed transmissions are read from the table of links.
        keep = scenario.failures_are_usual
        result = execute(world, make_launcher(world, batch.engine), keep=keep)
        check_conflicts(result.summary)
        warnings = list(figure_warnings(world, result))
    except Exception as error:
        expected = isinstance(error, InputError | RunError)
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        return Outcome(run=key, error=_as_given(cause, batch, scratch))
    metrics = _in_periods(_metrics(result.summary, scenario), scenario.period)
    return Outcome(
        run=key,
        digest=result.digest,
        metrics=metrics | service.figures(result),
        notes=[_as_given(note, batch, scratch) for note in result.summary.notes],
        warnings=warnings,
    )


def _as_given(text: str, batch: Batch, scratch: Path) -> str:
    """With the input files under the user's names for them."""
    for name, original in batch.inputs.items():
        text = text.replace(str(scratch / name), original).replace(name, original)
    return text


def _in_periods(metrics: dict[str, float | None], period: int) -> dict[str, float | None]:
    """A baseline's short slots would make its figures incomparable with the other schemes'."""
    for name, value in metrics.items() if period > 1 else ():
        if value is not None and name == "throughput":
            metrics[name] = value * period
        elif value is not None and "latency." in name:
            metrics[name] = value / period
    return metrics


def _metrics(summary: Summary, scenario: Scenario) -> dict[str, int | float | None]:
    names = [*_FROM_SUMMARY]
    if control := summary.control:
        names += _ON_THE_AIR
        names += _OVER_SOCKETS if control.socket else ()
        names += _CONTROL_COSTS if scenario.control else ()
    metrics = {name: operator.attrgetter(name)(summary) for name in names}
    if scenario.mobility and control:
        packets = summary.packets
        metrics["delivered_share"] = (
            packets.delivered / packets.generated if packets.generated else None
        )
        metrics["repair_bytes_per_node_s"] = _repair_rate(control.air)
    return metrics


def _repair_rate(air: View) -> float:
    """Repair's part of the bytes per live node and second, which leave out the set-up."""
    steady, repair = (
        sum(count.bytes for count in air.phases[phase].values()) for phase in ("steady", "repair")
    )
    return air.bytes_per_node_s * repair / max(steady + repair, 1)
