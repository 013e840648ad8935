"""The figures and charts that the report of a run shares with that of a comparison."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, get_args

import numpy as np

from bpmesh.report.blocks import Block, chart, curve, facts, row, section, warning
from bpmesh.report.tables import RunTables
from coordinator.measure.overhead import BROADCASTS, KINDS
from coordinator.results.failures import failed_share, failing, starved
from coordinator.results.summary import LINK_LAYER, Delays, Summary, View
from coordinator.results.warnings import late_slots, overload, unpaid_control
from coordinator.world.scenario import Scenario
from coordinator.world.settings.traffic import Kind
from coordinator.world.unused_keys import replaced_by_radio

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
        *_delays(summary, "streaming"),
        *_delays(summary, "bursty"),
        Figure("Rate used", "of the scheduled links' rate", used, "1%"),
        Figure("Links shared", "of transmissions", summary.link_sharing, "1%"),
    ]
    if summary.mbps is not None:
        figures += [
            Figure("Data rate", "Mbit/s, all flows", summary.mbps, "2"),
            Figure("Fairness", "Jain's index of Mbit/s", summary.fairness, "2"),
            Figure("Worst flow's p95", "latency, in slots", summary.worst_p95, "0"),
            Figure("Starved", "flows with no delivery", starved(run.result), "0"),
        ]
    if any(flow.urgent for flow in run.result.flows):
        figures += _delays(summary, "urgent")
    if run.attempts:
        figures.append(Figure("Failure rate", "of transmissions", failed_share(run.attempts), "1%"))
    if control := summary.control:
        air = "with the window" if summary.window_share else "of each node's air"
        figures.append(Figure("Control airtime", air, control.airtime, "1%"))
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
    if summary.scheduler != "lgs":
        figures.append(Figure("Contention window", "of each slot", summary.window_share, "1%"))
    if run.result.scenario.traffic.relay_buffer:
        figures.append(Figure("Dropped by relays", "packets", packets.lost_overflow, "0"))
    return figures


def _delays(summary: Summary, kind: str) -> list[Figure]:
    """A folder of a release that did not measure the parts has only the composite."""
    own, name = summary.delays().get(kind, Delays(None, None, None)), kind.capitalize()
    composite = Figure(f"{name} composite", "the paper's latency, in slots", own.composite, "1")
    if summary.delivered_latency is None:
        return [composite]
    return [
        Figure(f"{name} latency", "of delivered packets, in slots", own.delivered, "1"),
        Figure(f"{name} undelivered", "of packets", own.undelivered_share, "1%"),
        composite,
    ]


def warnings(run: RunTables, name: str) -> Iterator[Block]:
    summary = run.summary
    if summary.status != "complete":
        yield warning(
            f"{name} {_UNFINISHED[summary.status]} after {summary.slots:,} of "
            f"{run.result.scenario.slots:,} slots. Its figures cover those slots."
            + (f"\n{summary.error}" if summary.error else "")
        )
    for check in (unpaid_control, failing, overload, late_slots):
        for line in check(run.result):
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
    air = f"{scenario.interference.model} interference, {scenario.channel.model} channel"
    pairs = [
        ("Models", f"{'SINR radio' if scenario.radio else air}, {scenario.traffic.model} traffic"),
        *([("Radio", _radio(scenario))] if scenario.radio else []),
        *(("Scheduler", line) for line in dict.fromkeys(map(_scheduler, runs)) if line),
        ("Units", f"a slot is {scenario.slot_ms:g} ms, a packet {scenario.packet_bytes:,} bytes"),
        *([("Control", _keys(scenario.control.filled_in()))] if scenario.control else []),
        *(("Note", note) for note in summary.notes),
        *((f"Digest, {run.summary.scheme}", run.summary.digest) for run in runs),
        ("Versions", ", ".join(" ".join(pair) for pair in summary.versions.items())),
    ]
    return section("Set-up", facts(pairs))


def _radio(scenario: Scenario) -> str:
    assert scenario.radio is not None
    keys, unused = scenario.radio.model_dump(exclude_none=True), replaced_by_radio(scenario)
    keys["rates"] = " ".join(f"[{mbps:g}, {sinr:g}]" for mbps, sinr in scenario.radio.rates)
    shown = {key: value for key, value in keys.items() if f"radio.{key}" not in unused}
    file = shown.pop("file", None)
    return _keys(shown) if file is None else f"measured in {file.name}, {_keys(shown)}"


def _scheduler(run: RunTables) -> str:
    scheduler = run.result.scenario.scheduler
    if not (scheduler and scheduler.senses):
        return ""
    handshake = "without" if scheduler.has_hidden_senders else "with"
    return f"{scheduler.model} {handshake} RTS/CTS, window of {scheduler.contention_us:,g} µs"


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
    """What control and failures took from the data, over time."""
    if not all(run.has_costs for run in runs):
        return None
    settings = runs[0].result.scenario.control
    window = " and the window" * any(run.summary.window_share for run in runs)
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
                f"Rate given up to control{window}",
                "share of all links' rates",
                "rate_given_up",
                settings and settings.charge,
            ),
            (
                "Failed transmissions",
                "per slot",
                "failed_transmissions",
                settings and settings.loss,
            ),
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
    bidding = any(summary.scheduler == "lgs" for summary in summaries.values())
    sent = [kind for kind in KINDS if bidding or kind not in ("bids", "decisions")]
    on_air = sent[: sent.index("lockstep")]
    on_air += [BROADCASTS] * any(s.selection == LINK_LAYER for s in summaries.values())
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
            ("On the air", "air", "bytes", on_air),
            ("Over sockets", "socket", "messages", sent),
        )
        if all(getattr(control, view) for *_, control in controls)
    )
    return row(*charts)


def _by_kind(view: View, kinds: Sequence[str], unit: str) -> list[float | None]:
    return [
        sum(getattr(phase[kind], unit) for phase in view.phases.values() if kind in phase)
        for kind in kinds
    ]
