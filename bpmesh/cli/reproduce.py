"""`bpmesh reproduce`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from bpmesh.cli import options
from bpmesh.cli.sweep import Scheduler, Workers, require_success, run_in_terminal
from bpmesh.cli.terminal import COMPOSITE, say, show_table, styled
from bpmesh.cli.verdict import radio_studies
from bpmesh.studies import mobility
from bpmesh.studies.control import CHANNELS, control_studies
from bpmesh.studies.control.answers import Answer, answers
from bpmesh.studies.paper import BY_SIZE, headline, paper_studies
from bpmesh.studies.paper.claims import Finding, findings
from bpmesh.studies.plan import JOURNAL_FILE
from bpmesh.studies.results import StudyResult
from bpmesh.studies.runner import check_cluster
from coordinator.inputs.errors import InputError, suggest
from coordinator.results.folder import Folder, OpenFolder


def reproduce(
    what: Annotated[
        str,
        typer.Argument(
            metavar="[STUDY]", help="paper, radio, control or mobility.", show_default=True
        ),
    ] = "paper",
    quick: Annotated[bool, typer.Option("--quick", help="Fewer networks: a few minutes.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder.  [default: runs/STUDY, or with -quick]"),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    topology: options.Topology = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The mesh and radio of this scenario.")
    ] = None,
    nodes: options.Nodes = None,
    slots: Annotated[
        int | None, typer.Option(metavar="T", min=100, help="How many slots each stream runs.")
    ] = None,
    settings: options.Settings = None,
) -> None:
    """Run one of the studies that come with bpmesh, draw its figures, and print its findings.

    \b
    paper     the three experiments of Zhao et al., arXiv:2512.09902, and a test of its claims
    radio     backpressure against a mesh on plain Wi-Fi, on real radios and with control paid
    control   what backpressure does when its control messages take time and get lost
    mobility  delivery, latency and the cost of repair against the nodes' speed

    The same command resumes after an interruption. `radio` runs on random meshes of 40 nodes, or
    on yours: the options from --topology on are for it alone. --set changes its mesh, radio,
    control, buffers or routing for all schemes, and refuses a key that the study decides itself.
    """
    if what not in (known := [*_SHIPPED, "radio"]):
        raise InputError(f"there is no study {what!r}{suggest(what, known)}")
    check_cluster(workers, scheduler)
    own = {"topology": topology, "scenario": scenario, "nodes": nodes, "slots": slots}
    given = [flag for flag, value in (own | {"set": settings or None}).items() if value is not None]
    if what == "radio":
        mesh = options.scenario_from(scenario, settings, nodes, topology, slots, None, None, None)
        changed = [*options.keys_set(settings), *(["slots"] if slots else [])]
        studies, conclude = radio_studies(mesh, changed, quick)
    elif given:
        raise InputError(f"--{given[0]} is only for `bpmesh reproduce radio`; leave it out")
    else:
        read, conclude = _SHIPPED[what]
        studies = read(quick)
    name = what, Path(topology or scenario or "").stem, "quick" * quick
    out = out or Path("runs", "-".join(filter(None, name)))
    begun = (out / next(iter(studies)) / JOURNAL_FILE).exists()
    folder = OpenFolder(out) if begun else Folder(out)
    results = {
        name: run_in_terminal(study, out / name, workers, scheduler)
        for name, study in studies.items()
    }
    for result in results.values():
        require_success(result)
    conclude(results, folder)
    if quick:
        say("With so few networks a small effect may not show; run without --quick to judge.")
    say(f"Figures and tables are in {out}")


def _judge_claims(results: dict[str, StudyResult], folder: Folder) -> None:
    from bpmesh.studies.paper.figures import write_figures

    write_figures(results, folder)
    found = findings(results)
    folder.replace_table("claims.csv", Finding._fields, found)
    for name, result in results.items():
        say(result.title)
        show_table(
            ["The paper's claim", "Ours", "95% interval", "Points", "Holds"],
            (_cells(finding) for finding in found if finding.experiment == name),
        )
        say()
    say("Ours: the first of the two things compared against the second, over the claim's points.")
    say("Points: at how many of them the claim holds.")
    split = list(headline.parts(results[BY_SIZE]))
    folder.replace_table("headline.csv", headline.Part._fields, split)
    say(f"\n{COMPOSITE} Its parts, at 100 nodes")
    say("with 40 light flows, bursts of about 16 packets and free control:")
    show_table(["flows", "bias", "", "exclusive", "maxu", "change"], map(_part, split), left=3)


def _part(part: headline.Part) -> list[str]:
    style = ".1%" if part.figure == "undelivered_share" else ".1f"
    cells = styled(part.exclusive, style), styled(part.maxu, style), styled(part.change, "+.0%")
    return [part.kind, part.bias, headline.PARTS[part.figure], *cells]


def _cells(finding: Finding) -> list[str]:
    change, low, high = (styled(x, "+.1%") for x in (finding.change, finding.low, finding.high))
    points = f"{finding.points_held} of {finding.points}"
    return [finding.claim, change, f"{low} to {high}", points, finding.holds]


def _answer_questions(results: dict[str, StudyResult], folder: Folder) -> None:
    from bpmesh.studies.control.figures import write_figures

    write_figures(results, folder)
    found = list(answers(results))
    folder.replace_table("answers.csv", Answer._fields, found)
    for (question, key), rows in groupby(found, lambda one: (one.question, one.key)):
        say(question)
        lines = groupby(rows, lambda one: (one.metric, str(one.value)))
        show_table(["", key, *CHANNELS], ([*at, *map(_change, cells)] for at, cells in lines))
        say()
    say("Each cell is a change in percent, ± its 95% interval over runs on the same draws.")
    say("Charged: each link pays for the airtime nearby. Mini-slots: all pay for common ones.")
    say(COMPOSITE)


def _change(answer: Answer) -> str:
    if answer.change is None or answer.high is None:
        return "-"
    return f"{100 * answer.change:+.1f} ± {100 * (answer.high - answer.change):.1f}"


def _tabulate_speeds(results: dict[str, StudyResult], folder: Folder) -> None:
    mobility.write_figure(results, folder)
    for metric, (title, _) in mobility.METRICS.items():
        header, *rows = mobility.means(results[mobility.BY_SPEED], metric)
        say(title)
        show_table(header, rows, left=2)
        say()
    header, *rows = mobility.by_load(results[mobility.BY_LOAD])
    say("Composite latency of 50 nodes at 15 m/s, with instant healing and free control")
    show_table(header, rows)
    say()
    say(COMPOSITE)
    say("Agents are told each slot's rates, so they never try a link that has gone.")


_SHIPPED = {
    "paper": (paper_studies, _judge_claims),
    "control": (control_studies, _answer_questions),
    "mobility": (mobility.mobility_studies, _tabulate_speeds),
}
