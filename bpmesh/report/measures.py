"""The figures and charts that the report of a run shares with that of a comparison."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np

from bpmesh.report.blocks import Block, chart, curve, facts, row, section, warning
from bpmesh.report.tables import RunTables
from coordinator.measure.overhead import KINDS
from coordinator.results.summary import Summary, View
from coordinator.results.warnings import late_slots, overload, unpaid_control
from coordinator.world.settings.traffic import Kind

_MOST_STEPS = 300
_UNFINISHED = {
    "interrupted": "was interrupted",
    "failed": "failed",
    "incomplete": "was still going on, or was killed,",
}


class Figure(NamedTuple):
    label: str
    unit: str
    value: float | None
    format: str


def headline(run: RunTables) -> list[Figure]:
    summary, packets = run.summary, run.summary.packets
    capacity = sum(could for *_, could in run.links)
    used = sum(sent for *_, sent, _ in run.links) / capacity if capacity else None
    figures = [
        Figure("Generated", "packets", packets.generated, "0"),
        Figure("Delivered", "packets", packets.delivered, "0"),
        Figure("Queued", "packets, at the end", packets.queued, "0"),
        Figure("Lost", "packets", packets.lost, "0"),
        Figure("Throughput", "packets per slot and flow", summary.throughput, "3"),
        Figure("Streaming latency", "composite, in slots", summary.latency.streaming, "1"),
        Figure("Bursty latency", "composite, in slots", summary.latency.bursty, "1"),
        Figure("Rate used", "of the scheduled links' rate", used, "1%"),
        Figure("Links shared", "of transmissions", summary.link_sharing, "1%"),
    ]
    if control := summary.control:
        figures.append(Figure("Control airtime", "of each node's air", control.airtime, "1%"))
        if (share := control.minislot_share) is not None:
            figures.append(Figure("Mini-slots", "of the slot, if mesh-wide", share, "1%"))
        if control.socket:
            messages = control.socket.messages_per_node_slot
            figures.append(Figure("Socket messages", "per node and slot", messages, "1"))
        if settings := run.result.scenario.control:
            to = "mini-slots" if settings.charge == "minislots" else "control"
            figures += [
                Figure("Rate given up", f"to {to}, on all links", control.rate_given_up, "1%"),
                Figure("Failed", "transmissions", summary.failed_transmissions, "0"),
            ]
    return figures


def warnings(run: RunTables, name: str) -> Iterator[Block]:
    summary = run.summary
    if summary.status != "complete":
        yield warning(
            f"{name} {_UNFINISHED[summary.status]} after {summary.slots:,} of "
            f"{run.result.scenario.slots:,} slots. Its figures cover those slots."
            + (f"\n{summary.error}" if summary.error else "")
        )
    for line in [*unpaid_control(run.result), *overload(run.result), *late_slots(run.result)]:
        yield warning(f"{name}: {line}.")
    if summary.conflicts:
        yield warning(
            f"{name} had {summary.conflicts:,} pairs of conflicting links that sent together. "
            "Its results are void."
        )


def setting(summary: Summary) -> str:
    return (
        f"{summary.nodes:,} nodes · {summary.links:,} links · {summary.slots:,} slots · "
        f"seed {summary.seed} · {summary.engine} engine"
    )


def provenance(runs: Sequence[RunTables]) -> Block | None:
    summary, scenario = runs[0].summary, runs[0].result.scenario
    models = (
        f"{scenario.interference.model} interference, {scenario.channel.model} channel, "
        f"{scenario.traffic.model} traffic"
    )
    pairs = [
        ("Models", models),
        ("Units", f"a slot is {scenario.slot_ms:g} ms, a packet {scenario.packet_bytes:,} bytes"),
        *([("Control", _keys(scenario.control.filled_in()))] if scenario.control else []),
        *(("Note", note) for note in summary.notes),
        *((f"Digest, {run.summary.scheme}", run.summary.digest) for run in runs),
        ("Versions", ", ".join(" ".join(pair) for pair in summary.versions.items())),
    ]
    return section("Set-up", facts(pairs))


def _keys(table: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {str(value).lower()}" for key, value in table.items())


def over_time(run: RunTables, column: str, name: str, style: int) -> Block:
    return curve(name, style, run.series.middles(), run.series.means(column))


def rate_used(run: RunTables, name: str, style: int) -> Block:
    pairs = zip(run.series.means("sent"), run.series.means("capacity"), strict=True)
    shares = [sent / capacity if capacity else None for sent, capacity in pairs]
    return curve(name, style, run.series.middles(), shares)


def time_chart(
    run: RunTables, title: str, y: str, curves: Iterable[Block], **options: object
) -> Block | None:
    """With the faults of `run` marked: at most one mark for each point of its curves."""
    width = run.series.width
    windows: dict[int, list[tuple[int, str]]] = {}
    for slot, event, subject, *_ in run.faults:
        windows.setdefault(slot // width, []).append((slot, f"{event} {subject}"))
    marks = [
        (slot, text + (f" and {len(others)} more" if others else ""))
        for (slot, text), *others in windows.values()
    ]
    x = "slot" if width == 1 else f"slot (means over {width:,})"
    return chart(title, x, y, curves, marks=marks, end=run.series.slots, **options)


def control_costs(runs: Sequence[RunTables], styles: Sequence[int]) -> Block | None:
    """What the control channel took from the data, over time."""
    if (settings := runs[0].result.scenario.control) is None:
        return None
    charts = (
        time_chart(
            runs[0],
            title,
            y,
            [
                over_time(run, column, run.summary.scheme, style)
                for run, style in zip(runs, styles, strict=True)
            ],
            legend=len(runs) > 1,
            share=column == "rate_given_up",
        )
        for title, y, column, matters in (
            (
                "Rate given up to control",
                "share of all links' rates",
                "rate_given_up",
                settings.charge,
            ),
            ("Failed transmissions", "per slot", "failed_transmissions", settings.loss),
        )
        if matters or any(any(run.series.means(column)) for run in runs)
    )
    return row(*charts)


def latency_section(runs: Sequence[RunTables], styles: Sequence[int]) -> Block | None:
    charts = (
        chart(
            f"{kind.capitalize()} flows",
            "latency (slots)",
            "packets delivered by then",
            (_distribution(run, kind, style) for run, style in zip(runs, styles, strict=True)),
            steps=True,
            logX=True,
            share=True,
            top=1.02,
            legend=len(runs) > 1,
        )
        for kind in get_args(Kind)
    )
    return section(
        "Latency",
        row(*charts),
        about="Shares are of all packets generated: a curve that ends below 100% "
        "leaves packets queued or lost.",
    )


def _distribution(run: RunTables, kind: str, style: int) -> Block:
    counts = sorted(run.latencies.get(kind, {}).items())
    generated = sum(flow.generated for flow in run.result.flows if flow.kind == kind)
    if not counts or not generated:
        return curve(run.summary.scheme, style, [], [])
    latencies, packets = np.transpose(counts)
    shares = packets.cumsum() / generated
    if len(counts) > _MOST_STEPS:
        ranks = np.unique(np.geomspace(1, len(counts), _MOST_STEPS).round().astype(int)) - 1
        latencies, shares = latencies[ranks], shares[ranks]
    x, y = latencies.tolist(), shares.tolist()
    return curve(run.summary.scheme, style, [x[0], *x, 1.5 * x[-1]], [0, *y, y[-1]])


def overhead_charts(summaries: Mapping[int, Summary]) -> Block | None:
    """`summaries` are by style."""
    controls = [(style, s.scheme, s.control) for style, s in summaries.items() if s.control]
    charts = (
        chart(
            title,
            "",
            f"{unit}, whole run",
            (
                curve(name, style, kinds, _by_kind(getattr(control, view), kinds, unit))
                for style, name, control in controls
            ),
            bars=True,
            categories=kinds,
            legend=len(controls) > 1,
        )
        for title, view, unit, kinds in (
            ("On the air", "air", "bytes", KINDS[: KINDS.index("lockstep")]),
            ("Over sockets", "socket", "messages", KINDS),
        )
        if all(getattr(control, view) for *_, control in controls)
    )
    return row(*charts)


def _by_kind(view: View, kinds: Sequence[str], unit: str) -> list[float | None]:
    return [
        sum(getattr(phase[kind], unit) for phase in view.phases.values() if kind in phase)
        for kind in kinds
    ]
