"""Running a scenario in front of a user: notes, progress, and a word on how it ended."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer

from bpmesh.api import check_conflicts, execute
from bpmesh.cli.monitoring import Monitoring
from bpmesh.cli.run_log import watchers
from bpmesh.cli.run_summary import show_result
from bpmesh.cli.terminal import complain, progress_bar, show_warnings
from coordinator.inputs.errors import RunError
from coordinator.launchers.base import Launcher
from coordinator.results.folder import default_folder
from coordinator.results.repeats import agreement
from coordinator.results.result import Result
from coordinator.results.warnings import input_warnings, result_warnings
from coordinator.running.observer import Observer, SlotRecord
from coordinator.running.steering import Steering
from coordinator.world.world import World


class _Progress(Observer):
    """Moves the progress bar with each slot."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance = advance

    def slot(self, record: SlotRecord) -> None:
        self._advance(record.totals.slot + 1)


def run_and_show(
    world: World, launcher: Launcher | None, out: Path | None, trace: bool, monitoring: Monitoring
) -> None:
    """Run a world as `bpmesh run` does: print its notes, its progress and then its results."""
    show_notes(world, "fast" if launcher is None else launcher.engine)
    with monitoring.attached(world) as (observers, steering):
        result = run_with_progress(
            world, launcher, out or default_folder(), trace, observers, steering, monitoring.capture
        )
    show_ending(world, result)


def show_notes(world: World, engine: str) -> None:
    """Print what was assumed in reading the mesh, and the warnings about the scenario."""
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
    capture: bool = False,
) -> Result:
    """Run a world into the folder `out`, with a progress bar and a line for each incident."""
    with (
        telling_the_folder(out),
        progress_bar(world.rules.selection, world.scenario.slots) as advance,
    ):
        watching = [_Progress(advance), *watchers(world, launcher), *observers]
        return execute(world, launcher, out, trace, watching, steering, capture=capture)


@contextmanager
def telling_the_folder(out: Path) -> Iterator[None]:
    """If the run in this block is interrupted or fails, tell the user where its slots are."""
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
    """Print a run's results and warnings. Raises `RunError` if conflicts make them void."""
    show_result(result, repeat=agreement(world, result))
    show_warnings(result_warnings(world, result))
    check_conflicts(result.summary)
