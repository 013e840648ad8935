"""Running a scenario in front of a user: notes, progress, and a word on how it ended."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer

from bpmesh.cli.monitoring import Monitoring
from bpmesh.cli.run_log import watchers
from bpmesh.cli.run_summary import show_result
from bpmesh.cli.terminal import complain, progress_bar, show_warnings
from bpmesh.engines import check_conflicts, execute
from coordinator.inputs.errors import RunError
from coordinator.launchers.base import Launcher
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Observer, SlotRecord
from coordinator.results.folder import default_folder
from coordinator.results.result import Result
from coordinator.results.warnings import input_warnings, result_warnings
from coordinator.world.world import World


class _Progress(Observer):
    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance = advance

    def slot(self, record: SlotRecord) -> None:
        self._advance(record.totals.slot + 1)


def run_and_show(
    world: World, launcher: Launcher | None, out: Path | None, trace: bool, monitoring: Monitoring
) -> None:
    """One run, from its notes to its results."""
    show_notes(world, "fast" if launcher is None else launcher.engine)
    with monitoring.attached(world) as (observers, steering):
        result = run_with_progress(
            world, launcher, out or default_folder(), trace, observers, steering
        )
    show_ending(world, result)


def show_notes(world: World, engine: str) -> None:
    for note in world.mesh.notes:
        complain(f"note: {note}")
    show_warnings(input_warnings(world, engine))


def run_with_progress(
    world: World,
    launcher: Launcher | None,
    out: Path,
    trace: bool,
    observers: Sequence[Observer] = (),
    steering: Steering | None = None,
) -> Result:
    with (
        telling_the_folder(out),
        progress_bar(world.rules.selection, world.scenario.slots) as advance,
    ):
        watching = [_Progress(advance), *watchers(world, launcher), *observers]
        return execute(world, launcher, out, trace, watching, steering)


@contextmanager
def telling_the_folder(out: Path) -> Iterator[None]:
    """Where a run that ends early has left its slots."""
    try:
        yield
    except KeyboardInterrupt:
        complain(f"interrupted; the slots so far are in {out}")
        raise typer.Exit(130) from None
    except RunError as error:
        if (out / "summary.json").exists():
            raise RunError(f"{error}\nThe slots so far are in {out}") from None
        raise


def show_ending(world: World, result: Result) -> None:
    show_result(result)
    show_warnings(result_warnings(world, result))
    check_conflicts(result.summary)
