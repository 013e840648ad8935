"""A run's results, as the terminal shows them."""

import shutil
import sys
from math import inf

from bpmesh.cli.terminal import number, say, show_table
from coordinator.inputs.values import count
from coordinator.measure.counts import ControlCost, RealTime
from coordinator.results.failures import attempts, describe_causes
from coordinator.results.figures import COMPOSITE, FIGURES, SUMMARY, measured
from coordinator.results.result import Result, read_rows
from coordinator.results.summary import FlowResult, PacketFates, Summary

_MOST_ROWS = 20


class _Wording:
    """Gives a run's figures as text, and remembers which ones the summary has worded."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._used: set[str] = set()

    def value(self, name: str) -> float | None:
        self._used.add(name)
        return FIGURES[name].value(self._result)

    def text(self, name: str) -> str:
        return FIGURES[name].text(self.value(name))

    def with_unit(self, name: str) -> str:
        return f"{self.text(name)} {FIGURES[name].unit}"

    def other_lines(self) -> list[tuple[str, str]]:
        """A label and a plain line for each figure of the summary that no line has mentioned."""
        return [
            (figure.label, f"{figure.text(value)} ({figure.unit})")
            for figure, value in measured(self._result, SUMMARY)
            if figure.name not in self._used
        ]


def show_result(result: Result, repeat: str | None = None) -> None:
    """Print the tables of a run's flows, sinks and faults, and then its summary.

    `repeat` is a last line, which says that the run has given the digest of a stored one.
    """
    _show_flows(result)
    _show_sinks(result)
    _show_faults(result)
    lines = _summary_lines(result)
    if repeat:
        lines.append(("repeat", repeat))
    width = max(len(label) for label, _ in lines)
    for label, line in lines:
        say(f"{label:<{width}} {line}")


def _summary_lines(result: Result) -> list[tuple[str, str]]:
    """Figures that are read together share a line. Any other figure gets a line of its own."""
    summary, figures = result.summary, _Wording(result)
    lines = {
        "run": f"{summary.rules}, seed {summary.seed}: "
        f"{summary.nodes:,} nodes, {summary.links:,} links, {summary.slots:,} slots",
        "packets": f"{figures.text('packets.generated')} generated = "
        f"{figures.text('packets.delivered')} delivered + "
        f"{figures.text('packets.queued')} queued + "
        f"{figures.text('packets.lost')} lost{_losses(summary.packets)}",
        "latency": _by_kind(summary, figures, "delivered_latency"),
        "undelivered": _by_kind(summary, figures, "undelivered_share"),
        "composite": _by_kind(summary, figures, "latency"),
        "throughput": figures.with_unit("throughput"),
    }
    starved = figures.value("starved_flows")
    if summary.mbps is not None:
        lines["throughput"] += f", {figures.text('mbps')} Mbit/s in all"
        lines["fairness"] = f"{figures.text('fairness')} ({FIGURES['fairness'].unit})"
        if summary.worst_p95 is not None:
            lines["fairness"] += f", worst p95 {figures.text('worst_p95')} slots"
        if starved:
            lines["fairness"] += f"; {count(int(starved), 'flow')} delivered nothing"
    if summary.link_sharing is not None:
        lines["sharing"] = f"{figures.with_unit('link_sharing')} served several destinations"
    lines |= _access(result, figures)
    if summary.control:
        lines |= _control(result, summary.control, figures)
    if changes := summary.link_changes:
        lines["movement"] = f"{changes.came:,} links came, {changes.went:,} went"
    if summary.real_time:
        lines |= _real_time(summary.real_time, summary.slots)
    lines |= _slot_times(summary, figures)
    if summary.capture:
        lines["capture"] = f"{count(summary.capture.messages, 'message')} in messages.csv"
    last_lines = {
        "conflicts": figures.text("conflicts"),
        "time": f"{summary.timing.startup_s:.1f} s start-up + "
        f"{summary.timing.slots_s:.1f} s of slots, on the {summary.engine} engine",
        "digest": summary.digest,
        "folder": str(result.folder),
    }
    return [*lines.items(), *figures.other_lines(), *last_lines.items()]


def _by_kind(summary: Summary, figures: _Wording, measure: str) -> str:
    """One measure of latency, for streaming, bursty and any urgent flows."""
    parts = [f"{figures.text(f'{measure}.{kind}')} {kind}" for kind in ("streaming", "bursty")]
    if summary.urgent_latency is not None:
        parts.append(f"{figures.text(f'urgent_{measure}')} urgent")
    figure = FIGURES[f"{measure}.streaming"]
    return ", ".join(parts) + (f" ({figure.unit})" if figure.is_delay else "")


def _losses(packets: PacketFates) -> str:
    causes = {
        "refused at their sources": packets.lost_refused,
        "dropped by full relays": packets.lost_overflow,
    }
    parts = ", ".join(f"{lost:,} {cause}" for cause, lost in causes.items() if lost)
    return f" ({parts})" if parts else ""


def _access(result: Result, figures: _Wording) -> dict[str, str]:
    """The lines on short slots, tolls, carrier sense and failed transmissions."""
    lines = {}
    scenario, scheduler = result.scenario, result.scenario.scheduler
    if scenario.period > 1:
        lines["slots"] = (
            f"of {scenario.slot_ms:.3g} ms, {scenario.period} for each of the scenario's"
        )
    if tolls := scenario.routing.describe_tolls():
        lines["tolls"] = tolls
    if scheduler and scheduler.senses:
        is_held = scheduler.longest_hold > 1
        share = f"{figures.text('window_share')} of {'a full hold' if is_held else 'each slot'}"
        lines["scheduler"] = f"{scheduler.describe()} ({share})"
    if links := attempts(result):
        lines["failed"] = figures.with_unit("failed_share")
        if causes := describe_causes(links):
            lines["failed"] += f": {causes}"
    return lines


def _control(result: Result, control: ControlCost, figures: _Wording) -> dict[str, str]:
    """The lines on what control messages cost."""
    lines = {}
    window = " with the window" if result.summary.window_share else ""
    if control.socket:
        lines["sockets"] = (
            f"{figures.text('control.socket.messages')} control messages, "
            f"{figures.with_unit('control.socket.messages_per_node_slot')}"
        )
    if control.wire:
        lines["wire"] = (
            f"{figures.text('control.wire.bytes')} bytes in "
            f"{figures.text('control.wire.segments')} TCP segments, "
            f"{figures.with_unit('control.wire.segments_per_node_slot')}"
        )
        if control.socket and control.wire.slots == result.summary.slots:
            ratio = control.wire.bytes / control.socket.bytes
            lines["wire"] += f"; {ratio:.1f} times the bytes on sockets"
    lines["air"] = (
        f"{figures.text('control.air.bytes_per_node_s')} control bytes per node and second, "
        f"{figures.text('control.air.bytes_per_data_byte')} per data byte, "
        f"{figures.text('control.airtime')} of airtime{window}"
    )
    if result.summary.scheduler == "lgs":
        lines["air"] += f", LGS depth {figures.text('control.lgs_depth.mean')}"
    if control.minislot_share is not None:
        lines["mini-slots"] = (
            f"{figures.text('control.minislot_share')} of the slot{window}, "
            "if the whole mesh keeps them in common"
        )
    if settings := result.scenario.control:
        paid_for = "mini-slots" if settings.charge == "minislots" else "airtime"
        given_up = figures.text("control.rate_given_up")
        cost = f"{given_up} of link rates given up for {paid_for}{window}"
        lines["control"] = (
            f"{settings.protocol}, {100 * settings.loss:g}% loss, "
            f"{cost if settings.charge else 'not charged'}, "
            f"{figures.text('failed_transmissions')} failed transmissions"
        )
        if control.wrong_give_ups:
            lines["control"] += f", {control.wrong_give_ups:,} neighbors given up wrongly"
    if control.dropped_frames:
        lines["dropped"] = f"{control.dropped_frames:,} bad frames"
    return lines


def _slot_times(summary: Summary, figures: _Wording) -> dict[str, str]:
    """The lines on the wall time of a slot, where its messages have crossed real sockets."""
    if summary.timing.slot is None or figures.value("timing.slot.median_ms") is None:
        return {}
    phases = [f"{ms:.2f} {phase}" for phase, ms in summary.timing.slot.phases_ms.items()]
    return {
        "slot time": f"median {figures.text('timing.slot.median_ms')} ms, "
        f"p99 {figures.text('timing.slot.p99_ms')} ms: the shortest slot that these messages allow",
        "phases": f"{' + '.join(phases)} (mean ms)",
    }


def _real_time(clock: RealTime, slots: int) -> dict[str, str]:
    """The lines on a run that carried the packets of real programs."""
    dropped = [f"{n:,} {cause.replace('_', ' ')}" for cause, n in clock.dropped.items() if n]
    return {
        "real time": f"{clock.late_slots:,} slots late ({clock.late_slots / slots:.1%}), "
        f"{clock.speed:.1%} of the pace",
        "programs": f"packets dropped before the mesh: {', '.join(dropped) or 'none'}",
    }


def _flow_cells(flow: FlowResult) -> dict[str, str]:
    urgent = "urgent burst" if flow.kind == "bursty" else "urgent"
    return {
        "flow": flow.flow,
        "from": flow.source,
        "to": flow.destination,
        "kind": urgent if flow.urgent else flow.kind,
        **{key: f"{getattr(flow, key):,}" for key in ("generated", "delivered", "lost")},
        "Mbit/s": number(flow.mbps, 2),
        "latency": number(flow.mean_latency),
        "jitter": number(flow.jitter, 0),
        "composite": number(flow.composite_latency),
    }


def _show_flows(result: Result) -> None:
    rows = [_flow_cells(flow) for flow in result.flows[:_MOST_ROWS]]
    widths = {key: max(len(key), *(len(row[key]) for row in rows)) for row in rows for key in row}
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else inf
    for key in ("generated", "lost"):  # Better to leave these to flows.csv than to fold numbers.
        if sum(widths.values()) + 2 * (len(widths) - 1) > room:
            del widths[key]
    show_table(list(widths), ([row[key] for key in widths] for row in rows), left=4)
    say("Latencies and jitter are in slots: `latency` is that of the delivered packets.")
    say("A flow's Mbit/s are over its own time, from its start to its stop.")
    say(COMPOSITE)
    _end_table(len(result.flows), "flows.csv")


def _show_sinks(result: Result) -> None:
    wanted = {flow.destination for flow in result.flows}
    if wanted.isdisjoint(result.scenario.sinks or ()):
        return
    members = zip(*result.table("sinks").values(), strict=True)
    rows = sorted((row for row in members if row[0] in wanted), key=lambda row: -row[2])
    cells = (
        (sink, node, f"{delivered:,}", f"{share:.1%}")
        for sink, node, delivered, share in rows[:_MOST_ROWS]
    )
    show_table(("sink", "member", "delivered", "share"), cells, left=2)
    _end_table(len(rows), "sinks.csv")


def _show_faults(result: Result) -> None:
    faults = result.summary.faults
    if result.folder is None or not (faults.planned or faults.unplanned):
        return
    columns = {
        "event": "fault",
        "subject": "of",
        "origin": "origin",
        "slot": "slot",
        "slots_to_detect": "slots to detect",
        "slots_to_settle": "slots to settle",
        "packets_lost": "lost",
    }
    rows = read_rows(result.folder / "faults.csv")
    cells = ([row[key] or "-" for key in columns] for row in rows[:_MOST_ROWS])
    show_table(list(columns.values()), cells, left=3)
    _end_table(len(rows), "faults.csv")


def _end_table(rows: int, file: str) -> None:
    if rows > _MOST_ROWS:
        say(f"and {rows - _MOST_ROWS:,} more in {file}")
    say()
