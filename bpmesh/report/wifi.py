"""The report of a comparison with Wi-Fi. Slots differ, so all is in seconds and Mbit/s."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bpmesh import service, wifi
from bpmesh.comparison import AIR_FIGURES, WIFI_SCHEMES, figures_in_time
from bpmesh.report import measures
from bpmesh.report.blocks import Block, Column, chart, curve, facts, row, section, table
from bpmesh.report.tables import RunTables
from coordinator.results.result import Result
from coordinator.results.summary import FlowResult


def named(result: Result, folder: Path) -> RunTables:
    """Two of the runs have one selection rule, so here each goes by the name of its folder."""
    summary = result.summary.model_copy(update={"selection": folder.name})
    return RunTables(folder, replace(result, summary=summary))


def headline(run: RunTables) -> list[measures.Figure]:
    values = figures_in_time(run.result)
    return [
        measures.Figure(figure.label, figure.unit, values[key], figure.format)
        for key, figure in (service.FIGURES | AIR_FIGURES).items()
        if not key.startswith("urgent") or any(flow.urgent for flow in run.result.flows)
    ]


def sections(runs: Sequence[RunTables], routes: Block | None) -> list[Block | None]:
    styles = [WIFI_SCHEMES.index(run.summary.scheme) for run in runs]
    return [
        _latency(runs, styles),
        section("Over time", _over_time(runs, styles)),
        routes,
        section("Flows", _flows(runs), about="Delays are means over the delivered packets."),
        section("Set-up", _facts(runs)),
    ]


def _latency(runs: Sequence[RunTables], styles: Sequence[int]) -> Block | None:
    block = measures.latency_section(runs, styles)
    slot_ms = {run.summary.scheme: run.result.scenario.slot_ms for run in runs}
    for drawn in (one for charts in block["blocks"] for one in charts["blocks"]) if block else ():
        drawn["x"] = "latency (ms)"
        for one in drawn["curves"]:
            one["x"] = [slots * slot_ms[one["name"]] for slots in one["x"]]
    return block


def _over_time(runs: Sequence[RunTables], styles: Sequence[int]) -> Block | None:
    backlogs, rates = [], []
    for run, style in zip(runs, styles, strict=True):
        name, slot_s = run.summary.scheme, run.result.scenario.slot_ms / 1000
        seconds = [slot * slot_s for slot in run.series.middles()]
        backlogs.append(curve(name, style, seconds, run.series.means("queued")))
        delivered = [packets / slot_s for packets in run.series.means("delivered")]
        rates.append(curve(name, style, seconds, delivered))
    return row(
        chart("Backlog", "seconds", "packets in all queues", backlogs),
        chart("Throughput", "seconds", "packets delivered per second", rates),
    )


def _flows(runs: Sequence[RunTables]) -> Block | None:
    figures: dict[Column, Callable[[FlowResult, float], float | None]] = {
        Column("Mbit/s", "2"): lambda flow, _: flow.mbps,
        Column("Delay, ms", "1"): lambda flow, ms: flow.mean_latency and flow.mean_latency * ms,
        Column("Lost", "1%"): lambda flow, _: flow.lost / max(flow.generated, 1),
    }
    columns = [Column(label) for label in ("Flow", "From", "To")]
    columns += [
        Column(f"{label}\n{run.summary.scheme}", form) for label, form in figures for run in runs
    ]
    slots_ms = [run.result.scenario.slot_ms for run in runs]
    rows = (
        (
            *(same[0].flow, same[0].source, same[0].destination),
            *(of(*pair) for of in figures.values() for pair in zip(same, slots_ms, strict=True)),
        )
        for same in zip(*(run.result.flows for run in runs), strict=False)
    )
    return table("flows", columns, rows, "each run's flows.csv")


def _facts(runs: Sequence[RunTables]) -> Block:
    scenarios = {run.summary.scheme: run.result.scenario for run in runs}
    whole = scenarios.keys() >= {wifi.NAME, *wifi.RIVALS}
    return facts(
        [
            *([("Settings", wifi.describe(scenarios))] if whole else []),
            *(("Note", note) for note in runs[0].summary.notes),
            *((f"Digest, {run.summary.scheme}", run.summary.digest) for run in runs),
            ("Versions", ", ".join(map(" ".join, runs[0].summary.versions.items()))),
        ]
    )
