"""The table of figures: every number by which a run is judged, each in one row of `FIGURES`.

The summary in the terminal, notebooks, reports, comparisons and studies all take a figure's name,
label, unit, format and value from here.

To add a figure, add one row at the end of the table. For example:

    Figure("worst_jitter", "worst jitter", "in slots", "0", time="slots",
           read=lambda run: max((flow.jitter or 0 for flow in run.flows), default=None)),

It then shows in every output, and becomes the last figure in `comparison.csv` and `runs.csv`.
A study draws it in `other.png`, unless the row names another `plot`. Describe it in
`docs/results.md`, whose table of figures a test compares with this one.

`read` gets a `Result`, and may use its `scenario`, `summary` and `flows`. The fields of the last
two are those of `Summary` and `FlowResult` in `summary.py`. It may use `table()` only if the figure
is not for studies, whose runs keep no tables. Mind the fields that can be None, as in the folders
of earlier releases: `read` then returns None, and outputs leave the figure out. A `read` that is
too long for its row goes into `figure_values.py`.

If the figure needs something that no run counts yet, store that in `summary.json` first:

1. Add a field to `Counts` in `coordinator/measure/counts.py`, and fill it in both engines.
2. Add a field to `Summary` in `summary.py`. Give it the default None, as the folders that users
   have stored lack it. Set it in `summarize.py`, and describe it in `docs/results.md`.
3. Add the row. If its name is that of the field, it needs no `read`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Flag, auto
from functools import partial
from typing import Literal

from coordinator.measure.overhead import BROADCASTS, KINDS
from coordinator.measure.slot_times import PHASES
from coordinator.results import figure_values as values
from coordinator.results.result import Result

COMPOSITE = "Composite latency counts each packet that was not delivered as the whole run's length."


class Output(Flag):
    """The places in which a figure can show."""

    SUMMARY = auto()
    """The summary of a run, in the terminal and in a notebook."""
    REPORT = auto()
    """The report of a run, and that of a comparison of selection rules."""
    COMPARISON = auto()
    """A comparison of selection rules: the terminal, `comparison.csv` and the report."""
    WIFI = auto()
    """The same three of a comparison with Wi-Fi, in which slots differ in length."""
    STUDY = auto()
    """The CSV files of a study, and its report."""
    MEANS = auto()
    """The means of a study, in the terminal and in a notebook. It needs `STUDY` too."""
    PLOTS = auto()
    """The plots of a study. It needs `STUDY` too."""


SUMMARY, REPORT, COMPARISON = Output.SUMMARY, Output.REPORT, Output.COMPARISON
WIFI, STUDY, MEANS, PLOTS = Output.WIFI, Output.STUDY, Output.MEANS, Output.PLOTS
EVERYWHERE = ~Output(0)


@dataclass(frozen=True)
class Figure:
    """One row of the table: what a figure is called, how it is read, and where it shows."""

    name: str
    """Its column in CSV files. Users' scripts rely on it, so it never changes."""
    label: str
    """As it would stand within a sentence."""
    unit: str
    format: str
    """The number of decimals, followed by % for a share."""
    _: KW_ONLY
    read: Callable[[Result], float | None] | None = None
    """Gives the value, or None if the run has none. By default `name` is a path in the summary."""
    when: Callable[[Result], object] | None = None
    """Whether the figure applies to a run. Where it does not, it gets no column either."""
    outputs: Output = EVERYWHERE
    time: Literal["slots", "ms", "per slot"] | None = None
    """Set for a delay, and for a rate that depends on the length of a slot."""
    plot: str = "other"
    """The name of the file in which a study draws it, beside the others of that file."""
    service: bool = False
    """Whether it is one of the figures of service, which do not depend on the length of a slot.
    Comparisons and studies show these only where the figures in slots and packets fall short."""
    note: str = ""
    """What the terminal says under a table that has this figure."""
    most: float = math.inf
    """The greatest value that it can have, at which its intervals end. No figure is below 0."""
    part_of: str = ""
    """The name of the figure to which this one and its like add up."""
    part: str = ""
    """What it is called among those parts."""

    def applies_to(self, run: Result) -> bool:
        return self.when is None or bool(self.when(run))

    def value(self, run: Result) -> float | None:
        """None if the run has no such figure, as in the folder of an earlier release."""
        if not self.applies_to(run):
            return None
        return self.read(run) if self.read else values.from_summary(run, self.name)

    def comparable_value(self, run: Result) -> float | None:
        """The value in the slots of the scenario that the user gave.

        A preset cuts each of those into a period of short slots, in which its latencies
        would look longer, and its throughput lower, than those of its rivals.
        """
        value, period = self.value(run), run.scenario.period
        if value is None or period == 1:
            return value
        if self.time == "slots":
            return value / period
        return value * period if self.time == "per slot" else value

    def text(self, value: float | None) -> str:
        """A value in this figure's format, or a dash for None."""
        if value is None:
            return "-"
        return format(value, f",.{self.format}" if self.is_share else f",.{self.format}f")

    @property
    def title(self) -> str:
        """The label with a capital."""
        return self.label[0].upper() + self.label[1:]

    @property
    def caption(self) -> str:
        """The title and the unit."""
        return f"{self.title} ({self.unit})"

    @property
    def is_share(self) -> bool:
        return self.format.endswith("%")

    @property
    def is_delay(self) -> bool:
        return self.time in ("slots", "ms")


def figures_for(outputs: Output) -> list[Figure]:
    """The figures that show in any of these outputs, in the order of the table."""
    return [figure for figure in FIGURES.values() if figure.outputs & outputs]


def measured(run: Result, outputs: Output) -> list[tuple[Figure, float]]:
    """Those of `figures_for` that have a value in this run, each with that value."""
    pairs = ((figure, figure.value(run)) for figure in figures_for(outputs))
    return [(figure, value) for figure, value in pairs if value is not None]


def parts_of(whole: Figure) -> list[Figure]:
    """The figures that add up to this one: kinds of message, or the phases of a slot."""
    return [figure for figure in FIGURES.values() if figure.part_of == whole.name]


def _by_kind(view: str, messages: str, kinds: Sequence[str]) -> Iterator[Figure]:
    """The rows for each kind's messages in a view, which calls them `messages`, and its bytes."""
    has_view = values.has_sockets if view == "socket" else values.counts_control
    for unit, word in (("messages", messages), ("bytes", "bytes")):
        for kind in kinds:
            yield Figure(
                f"control.{view}.{kind}.{unit}_per_node_slot",
                f"{view} {word}: {kind}",
                "per node and slot",
                "2",
                read=partial(values.rate_of_kind, view=view, kind=kind, unit=unit),
                when=values.has_broadcasts if kind == BROADCASTS else has_view,
                outputs=STUDY,
                time="per slot",
                part_of=f"control.{view}.{unit}_per_node_slot",
                part=kind,
            )


def _by_phase() -> Iterator[Figure]:
    """The rows for the mean time of each phase of a slot."""
    for phase in PHASES:
        yield Figure(
            f"timing.slot.phases_ms.{phase}",
            f"mean slot: {phase}",
            "ms of wall time",
            "2",
            read=partial(values.phase_ms, phases=[phase]),
            when=values.times_messages,
            outputs=STUDY,
            part_of="timing.slot.mean_ms",
            part=phase,
        )


_AIR_KINDS = (*KINDS[: KINDS.index("lockstep")], BROADCASTS)
_OF_DELIVERED, _THE_PAPERS = "of delivered packets, in slots", "the paper's latency, in slots"
_RUN = SUMMARY | REPORT
_BUT_WIFI = EVERYWHERE & ~WIFI
_SERVICE = COMPARISON | WIFI | STUDY

# fmt: off
_TABLE = (
    # Latency, as the mean over the flows of each kind.
    Figure("delivered_latency.streaming", "streaming latency", _OF_DELIVERED, "1",
           outputs=_BUT_WIFI, time="slots", plot="latency"),
    Figure("undelivered_share.streaming", "streaming undelivered", "of packets", "1%",
           outputs=_BUT_WIFI, plot="throughput", most=1),
    Figure("latency.streaming", "streaming composite", _THE_PAPERS, "1",
           outputs=_BUT_WIFI, time="slots", plot="latency", note=COMPOSITE),
    Figure("delivered_latency.bursty", "bursty latency", _OF_DELIVERED, "1",
           outputs=_BUT_WIFI, time="slots", plot="latency"),
    Figure("undelivered_share.bursty", "bursty undelivered", "of packets", "1%",
           outputs=_BUT_WIFI, plot="throughput", most=1),
    Figure("latency.bursty", "bursty composite", _THE_PAPERS, "1",
           outputs=_BUT_WIFI, time="slots", plot="latency", note=COMPOSITE),
    Figure("urgent_delivered_latency", "urgent latency", _OF_DELIVERED, "1",
           outputs=_RUN, time="slots"),
    Figure("urgent_undelivered_share", "urgent undelivered", "of packets", "1%",
           outputs=_RUN, most=1),
    Figure("urgent_latency", "urgent composite", _THE_PAPERS, "1",
           outputs=_RUN, time="slots", note=COMPOSITE),

    # Packets, and the use of links.
    Figure("throughput", "throughput", "packets per slot and flow", "3",
           outputs=_BUT_WIFI, time="per slot", plot="throughput"),
    Figure("packets.generated", "generated", "packets", "0",
           outputs=_RUN | STUDY),
    Figure("packets.delivered", "delivered", "packets", "0",
           outputs=_RUN | COMPARISON | STUDY),
    Figure("packets.queued", "queued", "packets, at the end", "0",
           outputs=_RUN | COMPARISON | STUDY),
    Figure("packets.lost", "lost", "packets", "0",
           outputs=_RUN | COMPARISON | STUDY),
    Figure("packets.lost_overflow", "dropped by relays", "packets", "0",
           outputs=REPORT, when=lambda run: run.scenario.traffic.relay_buffer),
    Figure("mean_queued", "backlog", "packets in all queues, as the mean over slots", "1",
           outputs=SUMMARY),
    Figure("rate_used", "rate used", "of the scheduled links' rate", "1%",
           outputs=REPORT, read=values.rate_used, most=1),
    Figure("link_sharing", "links shared", "of transmissions", "1%",
           outputs=_RUN | COMPARISON, most=1),

    # The service that flows got.
    Figure("mbps", "data rate", "Mbit/s, all flows", "2",
           service=True, plot="mbps"),
    Figure("fairness", "fairness", "Jain's index of the flows' Mbit/s", "2",
           service=True, plot="mbps", most=1),
    Figure("worst_p95", "worst flow's p95", "latency, in slots", "0",
           outputs=_RUN, time="slots"),
    Figure("starved_flows", "starved", "flows with no delivery", "0",
           outputs=_RUN, read=values.starved_flows),
    Figure("lost_share", "loss", "of all packets", "1%",
           outputs=_SERVICE | MEANS | PLOTS, service=True, plot="mbps", most=1,
           read=lambda run: values.share_of_packets(run, "lost")),
    Figure("queued_share", "still queued", "of all packets", "1%",
           outputs=_SERVICE, service=True, most=1,
           read=lambda run: values.share_of_packets(run, "queued")),
    Figure("delay_ms", "mean delay", "ms, of delivered packets", "1",
           outputs=_SERVICE | MEANS | PLOTS, service=True, time="ms", plot="delay",
           read=values.mean_delay_ms),
    Figure("worst_p95_ms", "worst flow's p95", "ms, of delivered packets", "0",
           outputs=_SERVICE | MEANS | PLOTS, service=True, time="ms", plot="delay",
           read=lambda run: values.in_ms(run, run.summary.worst_p95)),
    Figure("jitter_ms", "jitter", "ms, mean of the flows", "0",
           outputs=_SERVICE | MEANS | PLOTS, service=True, time="ms", plot="delay",
           read=lambda run: values.jitter_ms(run, run.flows)),
    Figure("urgent_delivered_share", "urgent delivery", "of urgent packets", "1%",
           outputs=_SERVICE | MEANS, service=True, most=1,
           read=values.urgent_delivered_share),
    Figure("urgent_delay_ms", "urgent delay", "ms, of delivered packets", "1",
           outputs=_SERVICE | MEANS | PLOTS, service=True, time="ms", plot="urgent",
           read=lambda run: values.in_ms(run, run.summary.urgent_delivered_latency)),
    Figure("urgent_latency_ms", "urgent latency", "composite, ms", "1",
           outputs=_SERVICE | PLOTS, service=True, time="ms", plot="urgent", note=COMPOSITE,
           read=lambda run: values.in_ms(run, run.summary.urgent_latency)),
    Figure("urgent_jitter_ms", "urgent jitter", "ms, mean of the flows", "0",
           outputs=_SERVICE | PLOTS, service=True, time="ms", plot="urgent",
           read=lambda run: values.jitter_ms(run, values.urgent_flows(run))),

    # What control and access to the air cost.
    Figure("control.airtime", "control airtime", "of the air, with any window", "1%",
           outputs=_BUT_WIFI, plot="airtime"),
    Figure("control.minislot_share", "mini-slots", "of the slot, if mesh-wide", "1%",
           outputs=_BUT_WIFI, plot="airtime"),
    Figure("window_share", "contention window", "of a slot or full hold", "1%",
           outputs=REPORT, when=lambda run: run.summary.scheduler != "lgs", most=1),
    Figure("control.rate_given_up", "rate given up", "to control, mini-slots or contention", "1%",
           outputs=_RUN | COMPARISON | WIFI | STUDY, when=values.has_control_channel, most=1),
    Figure("failed_transmissions", "failed", "transmissions", "0",
           outputs=_RUN | COMPARISON | STUDY | PLOTS, when=values.has_control_channel,
           plot="airtime"),
    Figure("failed_share", "failure rate", "of transmissions", "1%",
           outputs=REPORT, read=values.share_of_failures, most=1),
    Figure("control.air.messages", "control frames", "on the air, per run", "0",
           outputs=STUDY | PLOTS, when=values.counts_control, plot="control"),
    Figure("control.air.bytes", "control bytes", "on the air, per run", "0",
           outputs=STUDY | PLOTS, when=values.counts_control, plot="control"),
    Figure("control.air.messages_per_node_slot", "air frames", "per node and slot", "2",
           outputs=COMPARISON | STUDY | PLOTS, time="per slot", plot="overhead-air"),
    Figure("control.air.bytes_per_node_s", "air bytes", "per node and second", "0",
           outputs=COMPARISON),
    Figure("control.air.bytes_per_data_byte", "air bytes", "per delivered data byte", "3",
           outputs=COMPARISON),
    Figure("control.lgs_depth.mean", "LGS depth", "mini-slots", "1",
           outputs=COMPARISON),
    Figure("control.socket.messages", "socket messages", "per run", "0",
           outputs=STUDY, when=values.has_sockets),
    Figure("control.socket.bytes", "socket bytes", "per run", "0",
           outputs=STUDY, when=values.has_sockets),
    Figure("control.socket.messages_per_node_slot", "socket messages", "per node and slot", "1",
           outputs=REPORT | COMPARISON | STUDY | PLOTS, time="per slot", plot="overhead-sockets"),

    # Where nodes move.
    Figure("delivered_share", "delivery", "of all packets", "1%",
           outputs=STUDY | PLOTS, when=values.repairs_routes, plot="movement", most=1,
           read=lambda run: values.share_of_packets(run, "delivered")),
    Figure("repair_bytes_per_node_s", "repair on the air", "bytes per live node and second", "0",
           outputs=STUDY | PLOTS, when=values.repairs_routes, plot="movement",
           read=values.repair_rate),

    # The run itself.
    Figure("nodes", "nodes", "in the mesh", "0",
           outputs=STUDY),
    Figure("links", "links", "pairs of nodes", "0",
           outputs=STUDY),
    Figure("conflicts", "conflicts", "any voids the run", "0",
           outputs=SUMMARY | COMPARISON | STUDY),
    Figure("slot_ms", "slot length", "ms", "2",
           outputs=WIFI, read=lambda run: run.scenario.slot_ms),

    # What the emulation itself has cost: on the wire, and in time.
    Figure("control.wire.segments", "wire segments", "of TCP, per run", "0",
           outputs=STUDY, when=values.has_wire),
    Figure("control.wire.bytes", "wire bytes", "with headers, per run", "0",
           outputs=STUDY, when=values.has_wire),
    Figure("control.wire.segments_per_node_slot", "wire segments", "per node and slot", "1",
           outputs=_RUN | COMPARISON | STUDY | PLOTS, when=values.has_wire, time="per slot",
           plot="overhead-wire"),
    Figure("timing.slot.median_ms", "median slot", "ms of wall time", "2",
           outputs=_RUN | STUDY | PLOTS, when=values.times_messages, plot="timing"),
    Figure("timing.slot.p99_ms", "p99 slot", "ms of wall time, the 99th percentile", "2",
           outputs=_RUN | STUDY | PLOTS, when=values.times_messages, plot="timing"),
    Figure("timing.slot.mean_ms", "mean slot", "ms of wall time", "2",
           outputs=STUDY, when=values.times_messages, read=partial(values.phase_ms, phases=PHASES)),
    *_by_phase(),

    # Overhead in bytes per node and slot, and its parts by the kind of message.
    Figure("control.air.bytes_per_node_slot", "air bytes", "per node and slot", "1",
           outputs=STUDY | PLOTS, when=values.counts_control, time="per slot", plot="overhead-air",
           read=partial(values.bytes_per_node_slot, view="air")),
    Figure("control.socket.bytes_per_node_slot", "socket bytes", "per node and slot", "1",
           outputs=STUDY | PLOTS, when=values.has_sockets, time="per slot", plot="overhead-sockets",
           read=partial(values.bytes_per_node_slot, view="socket")),
    Figure("control.wire.bytes_per_node_slot", "wire bytes", "per node and slot", "0",
           outputs=STUDY | PLOTS, when=values.has_wire, time="per slot", plot="overhead-wire",
           read=partial(values.bytes_per_node_slot, view="wire")),
    *_by_kind("air", "frames", _AIR_KINDS),
    *_by_kind("socket", "messages", KINDS),

    # New figures go here, so that the columns of CSV files keep their places.
)
# fmt: on

FIGURES = {figure.name: figure for figure in _TABLE}
