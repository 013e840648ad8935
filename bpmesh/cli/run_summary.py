"""A run's results, as the terminal shows them."""

import shutil
import sys
from math import inf

from bpmesh.cli.terminal import COMPOSITE, number, say, show_table, styled
from coordinator.inputs.values import count
from coordinator.results.failures import CAUSES, attempts, by_cause, failed_share, starved
from coordinator.results.result import Result, read_rows
from coordinator.results.summary import Control, FlowResult, Packets, Summary

_MOST_ROWS = 20


def show_result(result: Result) -> None:
    _show_flows(result)
    _show_sinks(result)
    _show_faults(result)
    summary, packets = result.summary, result.summary.packets
    lines = {
        "run": f"{summary.rules}, seed {summary.seed}: "
        f"{summary.nodes:,} nodes, {summary.links:,} links, {summary.slots:,} slots",
        "packets": f"{packets.generated:,} generated = {packets.delivered:,} delivered + "
        f"{packets.queued:,} queued + {packets.lost:,} lost{_losses(packets)}",
        "latency": f"{_by_kind(summary, 'delivered', ',.1f')} (of delivered packets, in slots)",
        "undelivered": _by_kind(summary, "undelivered_share", ".1%"),
        "composite": f"{_by_kind(summary, 'composite', ',.1f')} (the paper's latency, in slots)",
        "throughput": f"{summary.throughput:.3f} packets per slot and flow",
    }
    if summary.mbps is not None:
        lines["throughput"] += f", {summary.mbps:,.2f} Mbit/s in all"
        lines["fairness"] = _fairness(result)
    if summary.link_sharing is not None:
        lines["sharing"] = (
            f"{summary.link_sharing:.1%} of transmissions served several destinations"
        )
    lines |= _access(result)
    if summary.control:
        lines |= _control(result, summary.control)
    if changes := summary.link_changes:
        lines["movement"] = f"{changes.came:,} links came, {changes.went:,} went"
    if kept := summary.real_time:
        dropped = [f"{n:,} {cause.replace('_', ' ')}" for cause, n in kept.dropped.items() if n]
        lines["real time"] = (
            f"{kept.late_slots:,} slots late ({kept.late_slots / summary.slots:.1%}), "
            f"{kept.speed:.1%} of the pace"
        )
        lines["programs"] = f"packets dropped before the mesh: {', '.join(dropped) or 'none'}"
    lines["conflicts"] = str(summary.conflicts)
    lines["time"] = (
        f"{summary.timing.startup_s:.1f} s start-up + {summary.timing.slots_s:.1f} s of slots, "
        f"on the {summary.engine} engine"
    )
    lines["digest"] = summary.digest
    lines["folder"] = str(result.folder)
    for label, line in lines.items():
        say(f"{label:<11} {line}")


def _by_kind(summary: Summary, figure: str, style: str) -> str:
    kinds = summary.delays().items()
    return ", ".join(f"{styled(getattr(own, figure), style)} {kind}" for kind, own in kinds)


def _losses(packets: Packets) -> str:
    causes = {
        "refused at their sources": packets.lost_refused,
        "dropped by full relays": packets.lost_overflow,
    }
    parts = ", ".join(f"{lost:,} {cause}" for cause, lost in causes.items() if lost)
    return parts and f" ({parts})"


def _fairness(result: Result) -> str:
    summary = result.summary
    line = f"{number(summary.fairness, 2)} (Jain's index of the flows' Mbit/s)"
    if summary.worst_p95 is not None:
        line += f", worst p95 {summary.worst_p95:,} slots"
    if flows := starved(result):
        line += f"; {count(flows, 'flow')} delivered nothing"
    return line


def _access(result: Result) -> dict[str, str]:
    lines, summary, scheduler = {}, result.summary, result.scenario.scheduler
    if scheduler and scheduler.senses:
        lines["scheduler"] = (
            f"{scheduler.model} {'without' if scheduler.has_hidden_senders else 'with'} RTS/CTS, "
            f"window of {scheduler.contention_us:,g} µs ({summary.window_share:.1%} of each slot)"
        )
    if links := attempts(result):
        causes = ", ".join(f"{n:,} from {CAUSES[one]}" for one, n in by_cause(links).most_common())
        lines["failed"] = f"{failed_share(links):.1%} of transmissions" + (causes and f": {causes}")
    return lines


def _control(result: Result, control: Control) -> dict[str, str]:
    lines, summary = {}, result.summary
    window = " with the window" * bool(summary.window_share)
    if socket := control.socket:
        lines["sockets"] = (
            f"{socket.messages:,} control messages, "
            f"{socket.messages_per_node_slot:.1f} per node and slot"
        )
    lines["air"] = (
        f"{control.air.bytes_per_node_s:,.0f} control bytes per node and second, "
        f"{number(control.air.bytes_per_data_byte, 3)} per data byte, "
        f"{control.airtime:.1%} of airtime{window}"
        + f", LGS depth {control.lgs_depth.mean:.1f}"
        * (summary.scheduler == "lgs")
    )
    if control.minislot_share is not None:
        lines["mini-slots"] = (
            f"{control.minislot_share:.1%} of the slot{window}, "
            "if the whole mesh keeps them in common"
        )
    if settings := result.scenario.control:
        paid_for = "mini-slots" if settings.charge == "minislots" else "airtime"
        cost = f"{control.rate_given_up:.1%} of link rates given up for {paid_for}{window}"
        lines["control"] = (
            f"{settings.protocol}, {100 * settings.loss:g}% loss, "
            f"{cost if settings.charge else 'not charged'}, "
            f"{summary.failed_transmissions:,} failed transmissions"
        )
        if control.wrong_give_ups:
            lines["control"] += f", {control.wrong_give_ups:,} neighbors given up wrongly"
    if control.dropped_frames:
        lines["dropped"] = f"{control.dropped_frames:,} bad frames"
    return lines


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
    if wanted := {flow.destination for flow in result.flows} & {*(result.scenario.sinks or ())}:
        members = zip(*result.table("sinks").values(), strict=True)
        rows = sorted((row for row in members if row[0] in wanted), key=lambda row: -row[2])
        cells = (
            (sink, node, f"{took:,}", f"{share:.1%}")
            for sink, node, took, share in rows[:_MOST_ROWS]
        )
        show_table(("sink", "member", "delivered", "share"), cells, left=2)
        _end_table(len(rows), "sinks.csv")


def _show_faults(result: Result) -> None:
    if result.folder is None or not (
        result.summary.faults.planned or result.summary.faults.unplanned
    ):
        return
    columns = {
        "event": "fault",
        "subject": "of",
        "origin": "origin",
        "slot": "slot",
        "slots_to_detect": "detected after",
        "slots_to_settle": "settled after",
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
