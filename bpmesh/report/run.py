"""The report of one run."""

from pathlib import Path

from bpmesh.report import measures
from bpmesh.report.blocks import Block, Column, page, row, section, table
from bpmesh.report.failures import failures_section
from bpmesh.report.measures import over_time, time_chart
from bpmesh.report.routes import routes_section
from bpmesh.report.tables import RunTables
from coordinator.measure.overhead import BROADCASTS, KINDS, PHASES
from coordinator.results.result import Result
from coordinator.results.summary import Count

_FLOW_COLUMNS = {
    "flow": Column("Flow"),
    "source": Column("From"),
    "destination": Column("To"),
    "kind": Column("Kind"),
    "generated": Column("Generated", "0"),
    "delivered": Column("Delivered", "0"),
    "queued": Column("Queued", "0"),
    "lost": Column("Lost", "0"),
    "throughput": Column("Throughput", "3"),
    "mbps": Column("Mbit/s", "2"),
    "mean_latency": Column("Mean latency", "1"),
    "latency_p50": Column("Median", "0"),
    "latency_p95": Column("95%", "0"),
    "latency_p99": Column("99%", "0"),
    "jitter": Column("Jitter", "0"),
    "composite_latency": Column("Composite", "1"),
}
_FAULT_COLUMNS = (
    *(Column("Slot", "0"), Column("Fault"), Column("Of"), Column("Origin")),
    *(Column("Slots to detect", "0"), Column("Slots to settle", "0"), Column("Packets lost", "0")),
    *(Column("Throughput before", "2"), Column("Throughput after", "2")),
)
_OVERHEAD_COLUMNS = (
    *(Column("Kind"), Column("Phase"), Column("Air frames", "0"), Column("Air bytes", "0")),
    *(Column("Socket messages", "0"), Column("Socket bytes", "0")),
)


def run_page(folder: Path, name: str) -> Block:
    run = RunTables(folder, Result.load(folder))
    summary = run.summary
    blocks = [
        *measures.warnings(run, "This run"),
        {"type": "tiles", "figures": [figure._asdict() for figure in measures.headline(run)]},
        routes_section([run]),
        failures_section(run),
        _sinks(run),
        _over_time(run),
        section("Faults", table("faults", _FAULT_COLUMNS, run.faults, "faults.csv")),
        measures.latency_section([run], [0]),
        _flows(run),
        _rate_used(run),
        _overhead(run),
        measures.provenance([run]),
    ]
    subtitle = f"{summary.rules} · {measures.setting(summary)}"
    return page(f"Run {name}", subtitle, summary.status, blocks)


def _flows(run: RunTables) -> Block | None:
    columns = dict(_FLOW_COLUMNS)
    about = (
        "Latencies are in slots. The composite one counts a packet that was not delivered as the "
        "length of the run."
    )
    if run.summary.mbps is None:
        del columns["mbps"], columns["jitter"]
    else:
        about += (
            " Jitter is the 99.9th percentile less the least latency. Mbit/s are over a flow's own "
            "time, and its throughput is in packets per slot of the whole run."
        )
    flows = (dict(flow, kind=flow.kind + ", urgent" * flow.urgent) for flow in run.result.flows)
    rows = ([flow[key] for key in columns] for flow in flows)
    return section("Flows", table("flows", [*columns.values()], rows, "flows.csv"), about=about)


def _sinks(run: RunTables) -> Block | None:
    columns = Column("Sink"), Column("Member"), Column("Delivered", "0"), Column("Share", "1%")
    wanted = {flow.destination for flow in run.result.flows}
    rows = [(sink, run.mesh.ids[node], *took) for sink, node, *took in run.sinks if sink in wanted]
    return section("Sinks", table("sinks", columns, rows, "sinks.csv"))


def _over_time(run: RunTables) -> Block | None:
    packets = [
        over_time(run, "generated", "generated", 1),
        over_time(run, "delivered", "delivered", 0),
    ]
    backlog = [over_time(run, "queued", "queued", 0)]
    return section(
        "Over time",
        row(
            time_chart(run, "Throughput", "packets per slot", packets),
            time_chart(run, "Backlog", "packets in all queues", backlog, legend=False),
        ),
    )


def _rate_used(run: RunTables) -> Block | None:
    ids = run.mesh.ids
    links = (
        (ids[source], ids[target], slots, sent, capacity, sent / capacity)
        for source, target, _, slots, sent, capacity in sorted(run.links, key=lambda row: -row[4])
        if capacity
    )
    columns = (
        *(Column("From"), Column("To"), Column("Slots", "0")),
        *(Column("Sent", "0"), Column("Could send", "0"), Column("Used", "1%")),
    )
    used = [measures.rate_used(run, "used", 0)]
    listed = table("links", columns, links, "links.csv")
    return section(
        "Use of the scheduled links",
        row(
            time_chart(run, "Rate used", "sent ÷ could send", used, share=True, legend=False),
            listed and listed | {"shown": 8},
        ),
        about="A link that wins a slot keeps its rivals silent, whether or not it fills its rate.",
    )


def _overhead(run: RunTables) -> Block | None:
    control = run.summary.control
    if control is None:
        return section("Costs over time", measures.control_costs([run], [0]))
    nothing = Count(messages=0, bytes=0)
    rows = []
    for kind in (*KINDS, BROADCASTS):
        for phase in PHASES:
            air, socket = (
                view.phases.get(phase, {}).get(kind, nothing) if view else nothing
                for view in (control.air, control.socket)
            )
            if air.messages or socket.messages:
                rows.append((kind, phase, air.messages, air.bytes, socket.messages, socket.bytes))
    shown = None if control.socket else -2
    return section(
        "Control overhead",
        measures.control_costs([run], [0]),
        measures.overhead_charts({0: run.summary}),
        table("overhead", _OVERHEAD_COLUMNS[:shown], [cells[:shown] for cells in rows]),
        about="On the air: what radios would have sent. Over sockets: all that the emulation "
        "sent, other than data packets.",
    )
