"""The report of a comparison: the selection rules side by side."""

from collections.abc import Sequence
from pathlib import Path

from bpmesh.comparison import SCHEMES, change, planned_runs, read_comparison, rivals
from bpmesh.report import measures, wifi
from bpmesh.report.blocks import Block, Column, page, row, section, table, warning
from bpmesh.report.measures import over_time, time_chart
from bpmesh.report.playback import films_section
from bpmesh.report.routes import routes_section
from bpmesh.report.tables import RunTables
from bpmesh.wifi import NAME


def comparison_page(folder: Path, name: str) -> Block:
    title, planned = f"Comparison {name}", planned_runs(folder)
    opened = wifi.named if NAME in planned else lambda result, own: RunTables(own, result)
    runs = [opened(result, result.folder or folder) for result in read_comparison(folder)]
    if not runs:
        return page(title, "", "incomplete", [warning("No run has stored any results.")])
    names = [run.summary.scheme for run in runs]
    statuses = [run.summary.status for run in runs if run.summary.status != "complete"]
    missing = None
    if len(runs) < len(planned):
        statuses.append("incomplete")
        missing = warning(f"Only {len(runs)} of {len(planned)} runs began.")
    headlines = [*map(wifi.headline if NAME in planned else measures.headline, runs)]
    pairs = rivals({run.summary.scheme: run.result for run in runs})
    side_by_side = _figures(headlines, names, pairs)
    films = films_section(folder, runs)
    routes = None if films and runs[0].result.scenario.mobility else routes_section(runs)
    blocks = [
        missing,
        *(block for run in runs for block in measures.warnings(run, run.summary.scheme)),
        section("Side by side", side_by_side, about="All runs had the same draws."),
        films,
        *(wifi.sections(runs, routes) if NAME in planned else _sections(runs, names, routes)),
    ]
    subtitle = (
        f"{', '.join(names)} · {runs[0].summary.bias} bias · {measures.setting(runs[0].summary)}"
    )
    return page(title, subtitle, statuses[0] if statuses else "complete", blocks)


def _sections(
    runs: Sequence[RunTables], names: Sequence[str], routes: Block | None
) -> list[Block | None]:
    styles = [SCHEMES.index(name) if name in SCHEMES else 0 for name in names]
    summaries = {style: run.summary for style, run in zip(styles, runs, strict=True)}
    return [
        measures.latency_section(runs, styles),
        _over_time(runs, styles),
        routes,
        section("Flows", _flows(runs), about="Latencies are of the delivered packets, in slots."),
        section(
            "Control overhead",
            measures.control_costs(runs, styles),
            measures.overhead_charts(summaries),
        ),
        measures.provenance(runs),
    ]


def _figures(
    headlines: Sequence[list[measures.Figure]],
    names: Sequence[str],
    pairs: Sequence[tuple[str, str]],
) -> Block:
    rows = [
        first._asdict() | {"values": [figure.value for figure in (first, *others)]}
        for first, *others in zip(*headlines, strict=False)
    ]
    for figure in rows:
        values = dict(zip(names, figure["values"], strict=True))
        figure["changes"] = [change(values[one], values[other]) for one, other in pairs]
    against = [f"{one} against\n{other}" for one, other in pairs]
    return {"type": "figures", "names": names, "against": against, "figures": rows}


def _over_time(runs: Sequence[RunTables], styles: Sequence[int]) -> Block | None:
    named = [(run, run.summary.scheme, style) for run, style in zip(runs, styles, strict=True)]
    delivered, queued = (
        [over_time(run, column, name, style) for run, name, style in named]
        for column in ("delivered", "queued")
    )
    used = [measures.rate_used(*one) for one in named]
    return section(
        "Over time",
        row(
            time_chart(runs[0], "Backlog", "packets in all queues", queued),
            time_chart(
                runs[0], "Scheduled links' rate used", "sent ÷ could send", used, share=True
            ),
        ),
        row(time_chart(runs[0], "Throughput", "packets delivered per slot", delivered)),
    )


def _flows(runs: Sequence[RunTables]) -> Block | None:
    columns = [
        *(Column(label) for label in ("Flow", "From", "To", "Kind")),
        *(Column(f"Latency\n{run.summary.scheme}", "1") for run in runs),
        *(Column(f"Delivered\n{run.summary.scheme}", "0") for run in runs),
    ]
    rows = (
        (
            *(same[0].flow, same[0].source, same[0].destination, same[0].kind),
            *(flow.mean_latency for flow in same),
            *(flow.delivered for flow in same),
        )
        for same in zip(*(run.result.flows for run in runs), strict=False)
    )
    return table("flows", columns, rows, "each run's flows.csv")
