"""A run's results, as the terminal shows them."""

from bpmesh.cli.terminal import COMPOSITE, number, say, show_table
from coordinator.results.result import Result, read_rows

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
        f"{packets.queued:,} queued + {packets.lost:,} lost"
        + (f" ({packets.lost_refused:,} refused at their sources)" if packets.lost_refused else ""),
        "latency": f"{number(summary.latency.streaming)} streaming, "
        f"{number(summary.latency.bursty)} bursty (composite, in slots)",
        "throughput": f"{summary.throughput:.3f} packets per slot and flow",
    }
    if summary.link_sharing is not None:
        lines["sharing"] = (
            f"{summary.link_sharing:.1%} of transmissions served several destinations"
        )
    if control := summary.control:
        if socket := control.socket:
            lines["sockets"] = (
                f"{socket.messages:,} control messages, "
                f"{socket.messages_per_node_slot:.1f} per node and slot"
            )
        lines["air"] = (
            f"{control.air.bytes_per_node_s:,.0f} control bytes per node and second, "
            f"{number(control.air.bytes_per_data_byte, 3)} per data byte, "
            f"{control.airtime:.1%} of airtime, LGS depth {control.lgs_depth.mean:.1f}"
        )
        if control.minislot_share is not None:
            lines["mini-slots"] = (
                f"{control.minislot_share:.1%} of the slot, if the whole mesh keeps them in common"
            )
        if settings := result.scenario.control:
            paid_for = "mini-slots" if settings.charge == "minislots" else "airtime"
            cost = f"{control.rate_given_up:.1%} of link rates given up for {paid_for}"
            lines["control"] = (
                f"{settings.protocol}, {100 * settings.loss:g}% loss, "
                f"{cost if settings.charge else 'not charged'}, "
                f"{summary.failed_transmissions:,} failed transmissions"
            )
            if control.wrong_give_ups:
                lines["control"] += f", {control.wrong_give_ups:,} neighbors given up wrongly"
        if control.dropped_frames:
            lines["dropped"] = f"{control.dropped_frames:,} bad frames"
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


def _show_flows(result: Result) -> None:
    show_table(
        ("flow", "from", "to", "kind", "generated", "delivered", "lost", "latency", "composite"),
        (
            (
                *(flow.flow, flow.source, flow.destination, flow.kind),
                *(f"{count:,}" for count in (flow.generated, flow.delivered, flow.lost)),
                *(number(flow.mean_latency), number(flow.composite_latency)),
            )
            for flow in result.flows[:_MOST_ROWS]
        ),
        left=4,
    )
    say("Latencies are in slots: `latency` is that of the delivered packets.")
    say(COMPOSITE)
    _end_table(len(result.flows), "flows.csv")


def _show_sinks(result: Result) -> None:
    if result.scenario.sinks:
        rows = sorted(zip(*result.table("sinks").values(), strict=True), key=lambda row: -row[2])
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
