"""`bpmesh capacity`."""

from typing import TYPE_CHECKING, Annotated

import typer

from bpmesh.cli import options
from bpmesh.cli.terminal import complain, number, say, show_table, show_warnings
from coordinator.inputs.values import count
from coordinator.results.folder import default_folder

if TYPE_CHECKING:
    from bpmesh.planning.result import BindingLink, CapacityResult, Delay, Trial
    from bpmesh.planning.survey import Survey

_MOST_LINKS = 10
_MOST_FLOWS = 5

TrialSlots = Annotated[
    int | None,
    typer.Option(metavar="T", help="The slots of each trial (default: until the answer settles)."),
]


def capacity(
    scenario: options.ScenarioFile = None,
    out: options.Out = None,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    topology: options.Topology = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    selection: options.Selection = None,
    bias: options.Bias = None,
    policy: options.Policy = None,
    trust: options.Trust = False,
    trial_slots: TrialSlots = None,
) -> None:
    """Find how much of its traffic a mesh can carry, and where it chokes.

    Gives two factors on the scenario's rates: the bound of a linear program, and what the chosen
    scheme sustains on the fast engine, with the delay at half and at 80% of that. Bursts count at
    their mean rate over the scenario's slots.

    \b
    Examples:
      bpmesh capacity --nodes 100 --set traffic.model=streaming
      bpmesh capacity --topology mesh.json --selection shortest-path
    """
    from bpmesh.planning.result import scenario_in
    from bpmesh.planning.survey import Survey

    scenario = scenario and scenario_in(scenario)
    survey = Survey(
        options.scenario_from(
            scenario, settings, nodes, topology, slots, seed, selection, bias, policy
        ),
        trial_slots,
        lambda line: show_warnings([line]),
        trust,
    )
    for note in survey.world.mesh.notes:
        complain(f"note: {note}")
    survey.store_in(out := out or default_folder("capacity-"))
    try:
        result = survey.finish(lambda trial: _show_trial(trial) if trial else _show_bound(survey))
    except KeyboardInterrupt:
        if survey.result is not None:
            _show_result(survey.result)
        kept = "the bound and the finished trials are" if survey.result else "the scenario is"
        complain(f"interrupted; {kept} in {out}")
        raise typer.Exit(130) from None
    _show_result(result)


def _figure(value: float) -> str:
    """At least three digits, and no exponent."""
    exponent = int(f"{value:.2e}".partition("e")[2])
    return number(value, max(2 - exponent, 0))


def _show_bound(survey: "Survey") -> None:
    """The search can take long on a large mesh, so the bottleneck does not wait for it."""
    _show_bottleneck(survey.bottleneck)
    complain(f"the bound is {_figure(survey.bound.factor)}; trying loads on the fast engine")


def _show_trial(trial: "Trial") -> None:
    complain(f"  factor {_figure(trial.factor)} for {trial.slots:,} slots: {trial.verdict}")


def _show_result(result: "CapacityResult") -> None:
    rows = []
    sustained = "sustained" if result.status == "complete" else "sustained (at least)"
    for label, factor, load in (
        ("scenario", 1, result.load.scenario),
        (sustained, result.sustained, result.load.sustained),
        ("bound" if result.exact else "bound (looser)", result.bound, result.load.bound),
    ):
        totals = load.packets_per_slot, load.mbps
        rows.append([label, *map(_figure, (factor, *totals, *(x / result.flows for x in totals)))])
    show_table(("", "factor", "packets/slot", "Mbit/s", "per flow: packets/slot", "Mbit/s"), rows)
    say()
    if result.delays:
        _show_delays(result.delays)
    _show_summary(result)


def _show_delays(delays: list["Delay"]) -> None:
    urgent = all(delay.urgent_p95_ms is not None for delay in delays)
    head = ["delay in ms, at", "worst flow", "its p95", "all: mean", "p95", "urgent: p95"]
    rows = [
        [
            f"{x.share:.0%} of sustained",
            x.worst_flow,
            *map(_figure, (x.worst_p95_ms, x.mean_ms, x.p95_ms, x.urgent_p95_ms or 0)),
        ]
        for x in delays
    ]
    width = len(head) - (not urgent)
    show_table(head[:width], [row[:width] for row in rows], left=2)
    say()


def _show_bottleneck(links: list["BindingLink"]) -> None:
    shown = [link for link in links[:_MOST_LINKS] if link.share > 0]
    channels = links[0].channel is not None
    show_table(
        ("bottleneck: from", "to", *["channel"] * channels, "rate", "airtime", "price", "share"),
        (
            (
                *(
                    link.source,
                    link.target,
                    *[link.channel or "shared"] * channels,
                    _figure(link.rate),
                ),
                *(f"{link.airtime:.0%}", f"{link.price:.2f}", f"{link.share:.1%}"),
            )
            for link in shown
        ),
        left=2 + channels,
    )
    if more := len(links) - len(shown):
        say(f"and {more:,} more in capacity.json")
    say()


def _show_summary(result: "CapacityResult") -> None:
    counts = {"node": result.nodes, "link": result.links, "flow": result.flows}
    say("mesh      " + ", ".join(count(n, noun) for noun, n in counts.items()))
    charged = f"charged for {'mini-slots' if result.charge_minislots else 'airtime'}"
    control = f"{result.protocol or ''} control {charged if result.charge else 'free'}".strip()
    if result.scheduler != "lgs":
        control = f"{result.scheduler} with a window of {result.window_share:.1%}, {control}"
    say(f"scheme    {result.selection}, {result.bias} bias, {control}, seed {result.seed}")
    share, trials = f"{result.sustained / result.bound:.0%} of the bound", result.trials
    if result.status == "complete":
        say(f"sustains  {share}, in trials of {result.trial_slots:,} slots")
    else:
        say(f"sustains  at least {share}: {result.status} after {count(len(trials), 'trial')}")
    behind = next((trial.growing for trial in trials if not trial.sustained), None)
    if behind and result.status == "complete":
        more = f" and {len(behind) - _MOST_FLOWS:,} more" if len(behind) > _MOST_FLOWS else ""
        say(f"beyond    the first flows to fall behind: {', '.join(behind[:_MOST_FLOWS])}{more}")
    say(f"picture   {result.folder}/capacity.png")
    say(f"folder    {result.folder}")
