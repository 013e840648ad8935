"""What a run gives: the schemas of `summary.json` and `flows.csv`."""

from functools import cache
from importlib.metadata import version
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

FORMAT = 1
LINK_LAYER = "link-layer"
"""In the place of the selection, in a run in which bpmesh routed nothing."""

Engine = Literal["process", "docker", "memory", "fast"]
Status = Literal["complete", "interrupted", "failed", "incomplete"]


@cache
def installed_versions() -> dict[str, str]:
    """Of the packages that decide a run's outcome: numpy does not promise to keep its draws."""
    return {name: version(name) for name in ("bpmesh", "numpy")}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class FlowResult(Record):
    flow: str
    source: str
    destination: str
    kind: str
    generated: int
    delivered: int
    queued: int
    lost: int
    throughput: float
    mean_latency: float | None
    composite_latency: float | None
    latency_p50: int | None
    latency_p95: int | None
    latency_p99: int | None
    lost_in_node: int
    lost_in_flight: int
    lost_source_down: int
    lost_refused: int = 0
    lost_overflow: int = 0
    urgent: bool = False
    mbps: float | None = None
    """Delivered, over the flow's own time. Like the next, it is None in a folder of a release that
    did not measure it."""
    jitter: int | None = None
    """RFC 5481's packet delay variation, in slots: the 99.9th percentile less the least latency."""


class Packets(Record):
    generated: int
    delivered: int
    queued: int
    lost: int
    lost_in_node: int
    lost_in_flight: int
    lost_source_down: int
    lost_refused: int = 0
    lost_overflow: int = 0


class Latency(Record):
    """A figure as the mean over the flows of each kind."""

    streaming: float | None
    bursty: float | None


class Delays(NamedTuple):
    """Of one kind of flow, in the order in which they are shown. Latencies are in slots."""

    delivered: float | None
    undelivered_share: float | None
    composite: float | None


class Count(Record):
    messages: int
    bytes: int


class View(Count):
    """Control traffic in one view: the whole run, then its parts by phase and kind."""

    phases: dict[str, dict[str, Count]]
    messages_per_node_slot: float
    bytes_per_node_s: float
    bytes_per_data_byte: float | None


class Depth(Record):
    mean: float
    max: int


class Control(Record):
    socket: View | None
    """None on the `fast` engine."""
    air: View
    airtime: float
    minislot_share: float | None = None
    """None in a folder of a release that did not measure it."""
    lgs_depth: Depth
    dropped_frames: int
    rate_given_up: float = 0.0
    wrong_give_ups: int = 0


class Faults(Record):
    planned: int = 0
    unplanned: int = 0


class Timing(Record):
    startup_s: float
    slots_s: float


class LinkChanges(Record):
    """After slot 0, where nodes move. A pair of nodes counts as one link."""

    came: int
    went: int


class RealTime(Record):
    """Of a run that carried the packets of real programs."""

    late_slots: int
    speed: float
    """The slots that it ran ÷ those that fit its time."""
    dropped: dict[str, int]
    """The programs' packets that did not enter the mesh, by cause."""


class Summary(Record):
    format: int = FORMAT
    status: Status
    error: str | None = None
    engine: str
    selection: str
    bias: str
    backlog: str = "length"
    """Each of these three is `policy` where the policy file has the rule."""
    policy: str | None = None
    scheduler: str = "lgs"
    window_share: float = 0.0
    """What contention takes from every slot. The airtime in `control` includes it."""
    seed: int
    nodes: int
    links: int
    """Undirected: a pair of nodes counts once."""
    slots: int
    """How many were run."""
    digest: str
    conflicts: int
    failed_transmissions: int = 0
    packets: Packets
    latency: Latency
    """Composite, in slots. The next two are its parts."""
    delivered_latency: Latency | None = None
    undelivered_share: Latency | None = None
    link_sharing: float | None = None
    """The share of transmissions that carried packets for several destinations."""
    throughput: float
    mbps: float | None = None
    """Delivered, by all flows together over the whole run."""
    fairness: float | None = None
    """Jain's index of the flows' Mbit/s."""
    worst_p95: int | None = None
    """The greatest `latency_p95` of any flow that has one."""
    urgent_latency: float | None = None
    """Composite, as the mean over the urgent flows. The next two are its parts."""
    urgent_delivered_latency: float | None = None
    urgent_undelivered_share: float | None = None
    mean_queued: float | None = None
    control: Control | None
    """None on the `fast` engine, unless the scenario has `[control]`."""
    faults: Faults
    timing: Timing
    link_changes: LinkChanges | None = None
    real_time: RealTime | None = None
    steered: tuple[str, ...] = ()
    """What a program gave to a `Simulation` from outside. Then the scenario does not repeat it."""
    notes: list[str]
    versions: dict[str, str]

    def delays(self) -> dict[str, Delays]:
        """By the kind of flow, with "urgent" if there are such flows."""
        parts = self.delivered_latency, self.undelivered_share, self.latency
        found = {
            kind: Delays(*(getattr(part, kind, None) for part in parts))
            for kind in Latency.model_fields
        }
        if self.urgent_latency is not None:
            found["urgent"] = Delays(
                self.urgent_delivered_latency, self.urgent_undelivered_share, self.urgent_latency
            )
        return found

    @property
    def scheme(self) -> str:
        """What a comparison calls this run."""
        return "policy" if self.policy else self.selection

    @property
    def rules(self) -> str:
        backlog = "" if self.backlog == "length" else f", {self.backlog} backlog"
        policy = f" ({self.policy})" if self.policy else ""
        scheduler = "" if self.scheduler == "lgs" else f", {self.scheduler}"
        steered = f", steered from outside ({', '.join(self.steered)})" if self.steered else ""
        bias = "" if self.selection == LINK_LAYER else f", {self.bias} bias"
        return f"{self.selection}{bias}{backlog}{policy}{scheduler}{steered}"
