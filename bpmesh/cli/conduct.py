"""Running a scenario in front of a user: notes, progress, and a word on how it ended."""

from collections.abc import Callable, Sequence
from pathlib import Path

import typer

from bpmesh.cli.terminal import complain, progress_bar
from bpmesh.engines import execute
from coordinator.controls import Controls
from coordinator.errors import RunError
from coordinator.launchers.base import Launcher
from coordinator.observer import Event, Observer, SlotRecord
from coordinator.results import Result
from coordinator.world import World


class _Narrator(Observer):
    def __init__(self, advance: Callable[[int], None]) -> None:
        self._advance = advance

    def event(self, event: Event) -> None:
        if event.origin in ("unplanned", "command"):
            detail = f" ({event.detail})" if event.detail else ""
            complain(f"slot {event.slot}: {event.origin} {event.event} {event.subject}{detail}")

    def slot(self, record: SlotRecord) -> None:
        self._advance(record.totals.slot + 1)


def show_notes(world: World) -> None:
    for note in world.mesh.notes:
        complain(f"note: {note}")


def conduct(
    world: World,
    launcher: Launcher | None,
    out: Path,
    trace: bool,
    observers: Sequence[Observer] = (),
    controls: Controls | None = None,
) -> Result:
    try:
        with progress_bar(world.scenario.routing.selection, world.scenario.slots) as advance:
            watching = [_Narrator(advance), *observers]
            return execute(world, launcher, out, trace, watching, controls)
    except KeyboardInterrupt:
        complain(f"interrupted; the slots so far are in {out}")
        raise typer.Exit(130) from None
    except RunError as error:
        if (out / "summary.json").exists():
            raise RunError(f"{error}\nThe slots so far are in {out}") from None
        raise


def check_conflicts(result: Result) -> None:
    if result.summary.conflicts:
        raise RunError(
            f"{result.summary.conflicts} pairs of conflicting links sent together: "
            "the scheduler is wrong, and these results are void"
        )
