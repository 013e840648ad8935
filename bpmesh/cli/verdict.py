"""`bpmesh reproduce radio`: its studies, and its answer in the terminal."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import groupby

from bpmesh.cli.terminal import COMPOSITE, complain, say, show_table, show_warnings, styled
from bpmesh.studies.paper.claims import CUTS
from bpmesh.studies.plan import Study
from bpmesh.studies.radio import SCHEMES, WIFI, study_of
from bpmesh.studies.radio.questions import HEADLINE, Question, questions
from bpmesh.studies.radio.setting import QUICK_SLOTS, SLOT_MS, SLOTS, Setting, setting_of
from bpmesh.studies.radio.verdict import FIGURES, LEAST, NOBODY, Cell, Cut, cells, cuts
from bpmesh.studies.results import StudyResult
from coordinator.results.folder import Folder
from coordinator.world.scenario import Scenario

_KEEPS_UP = 0.9


def radio_studies(
    mesh: Scenario, changed: list[str], quick: bool
) -> tuple[dict[str, Study], Callable[[dict[str, StudyResult], Folder], None]]:
    """The studies, and what to call with their results. Their warnings are said here, once."""
    setting = setting_of(mesh, QUICK_SLOTS if quick else SLOTS, changed)
    for note in setting.notes:
        complain(f"note: {note}")
    asked = list(questions(setting, quick))
    studies = {question.name: study_of(question, setting, quick) for question in asked}
    # A key that one question has no use for, such as the gateways, may well serve another.
    said = Counter(line for study in studies.values() for line in study.warnings)
    show_warnings(
        line for line in said if "has no effect" not in line or said[line] == len(studies)
    )
    quiet = {name: replace(study, warnings=()) for name, study in studies.items()}
    return quiet, partial(_conclude, setting, asked)


def _conclude(
    setting: Setting, asked: list[Question], results: dict[str, StudyResult], folder: Folder
) -> None:
    from bpmesh.studies.radio.figure import write_figure

    seconds, first = setting.keys["slots"] * SLOT_MS / 1000, next(iter(results.values()))
    title = (
        f"{setting.nodes:,} nodes on the physical radio, for {seconds:g} s"
        f" (means of {len(first.seeds)} seeds, 95% intervals)"
    )
    write_figure(asked, results, title, folder)
    found = [cell for question in asked for cell in cells(question, results[question.name])]
    folder.replace_table("verdict.csv", Cell._fields, found)
    say(title)
    say(f"Gateways: {', '.join(setting.gateways)}. The call is that of {setting.caller}.\n")
    for question in asked:
        own = [cell for cell in found if cell.question == question.name]
        _show_question(question, own)
        if question.name == HEADLINE:
            headline = list(cuts(question, results[HEADLINE]))
            folder.replace_table("headline.csv", Cut._fields, headline)
            _show_cuts(headline)
    _show_tally(found)
    say(
        f"Ahead: by at least {LEAST:.0%} and beyond the interval, on the same draws. Wi-Fi "
        "must be ahead of all four; backpressure needs only one."
    )
    say(COMPOSITE)
    show_warnings(_short_of_overload(asked[0], found))


def _show_question(question: Question, found: list[Cell]) -> None:
    say(question.text)
    for figure, rows in groupby(found, lambda cell: cell.figure):
        lines = [list(line) for _, line in groupby(rows, lambda cell: cell.case)]
        show_table(
            ["{} ({})".format(*FIGURES[figure]), *SCHEMES, "Ahead"],
            ([line[0].case, *map(_mean, line), line[0].winner] for line in lines),
        )
        say()


def _mean(cell: Cell) -> str:
    style = FIGURES[cell.figure].style
    margin = None if cell.high is None or cell.mean is None else cell.high - cell.mean
    return styled(cell.mean, style) + ("" if margin is None else f" ± {margin:{style}}")


def _show_cuts(found: list[Cut]) -> None:
    def row(cut: Cut) -> list[str]:
        kind = cut.figure.removeprefix("latency.")
        change, low, high = (styled(x, "+.0%") for x in (cut.change, cut.low, cut.high))
        theirs = "-{}% to -{}%".format(*CUTS[kind])
        return [kind, cut.case, cut.scheduler, change, f"{low} to {high}", theirs]

    say("Link sharing in those runs: the composite latency of maxu against that of exclusive")
    show_table(["flows", "load", "", "change", "95% interval", "the paper"], map(row, found), 3)
    say()


def _show_tally(found: list[Cell]) -> None:
    def row(figure: str) -> list[str]:
        won = Counter(one.winner for one in found if (one.figure, one.scheme) == (figure, WIFI))
        counts = won[WIFI], won.total() - won[WIFI] - won[NOBODY], won[NOBODY]
        return [FIGURES[figure].label, *map(str, counts)]

    show_table(["Cases in which each is ahead", WIFI, "backpressure", NOBODY], map(row, FIGURES))
    say()


def _short_of_overload(question: Question, found: list[Cell]) -> list[str]:
    """A line if the loads do not reach from light to too much."""
    best = [
        max(one.mean or 0 for one in found if one[:3] == (question.name, "mbps", case)) / offered
        for case, offered in zip(question.cases, question.offered or (), strict=True)
    ]
    if best[-1] > _KEEPS_UP:
        return ["even the highest load is carried; to reach overload, add --set traffic.scale=4"]
    if best[0] < _KEEPS_UP:
        return ["even the lowest load is too much; for light load, add --set traffic.scale=0.25"]
    return []
