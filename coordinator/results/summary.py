"""What a run gives: the schemas of `summary.json` and `flows.csv`."""

from functools import cache
from importlib.metadata import version
from typing import Literal

from coordinator.measure.counts import (
    Captured,
    ControlCost,
    Faults,
    LinkChanges,
    RealTime,
    Record,
    Timing,
)

FORMAT = 1
LINK_LAYER = "link-layer"
"""Stands for the selection rule in a run in which bpmesh routed nothing."""

Engine = Literal["process", "docker", "memory", "fast"]
Status = Literal["complete", "interrupted", "failed", "incomplete"]


@cache
def installed_versions() -> dict[str, str]:
    """The versions that decide a run's outcome. numpy does not promise to keep its draws."""
    return {name: version(name) for name in ("bpmesh", "numpy")}


class FlowResult(Record):
    """One row of `flows.csv`. Counts are of packets, and latencies are in slots."""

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
    """The rate delivered over the flow's own time. This and `jitter` are None in the folder of a
    release that did not measure them."""
    jitter: int | None = None
    """RFC 5481's packet delay variation, in slots: the 99.9th percentile less the least latency."""


class PacketFates(Record):
    """What became of the packets of all flows. The `lost_` fields add up to `lost`."""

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


class Summary(Record):
    """The content of `summary.json`. A field with a default may be missing from a stored one."""

    format: int = FORMAT
    status: Status
    error: str | None = None
    engine: str
    selection: str
    bias: str
    backlog: str = "length"
    """Each of these three rules reads "policy" if the policy file replaces it."""
    policy: str | None = None
    factors: bool = False
    """Whether links scale their utilities by factors from `routing.weights`."""
    scheduler: str = "lgs"
    window_share: float = 0.0
    """The share of every slot that contention takes. The airtime in `control` includes it."""
    seed: int
    nodes: int
    links: int
    """A pair of nodes counts as one link."""
    slots: int
    """The slots that were run, which are fewer than planned if the run ended early."""
    digest: str
    early_digest: str | None = None
    """In the repeat of a run that ended early: the digest over the slots of that run."""
    early_slots: int | None = None
    """The number of those slots."""
    conflicts: int
    failed_transmissions: int = 0
    packets: PacketFates
    latency: Latency
    """The composite latency, in slots. The next two fields are its parts."""
    delivered_latency: Latency | None = None
    undelivered_share: Latency | None = None
    link_sharing: float | None = None
    """The share of transmissions that carried packets for several destinations."""
    throughput: float
    mbps: float | None = None
    """The rate that all flows together delivered, over the whole run."""
    fairness: float | None = None
    """Jain's index of the flows' Mbit/s."""
    worst_p95: int | None = None
    """The greatest `latency_p95` of any flow that has one."""
    urgent_latency: float | None = None
    """The composite latency, as the mean over the urgent flows. The next two are its parts."""
    urgent_delivered_latency: float | None = None
    urgent_undelivered_share: float | None = None
    mean_queued: float | None = None
    control: ControlCost | None
    """None on the `fast` engine, unless the scenario has `[control]`."""
    faults: Faults
    timing: Timing
    link_changes: LinkChanges | None = None
    real_time: RealTime | None = None
    steered: tuple[str, ...] = ()
    """What a program gave to a `Simulation` from outside. Then the scenario does not repeat it."""
    capture: Captured | None = None
    notes: list[str]
    versions: dict[str, str]

    @property
    def scheme(self) -> str:
        """What a comparison calls this run."""
        return "policy" if self.policy else self.selection

    @property
    def rules(self) -> str:
        """The run's rules in a few words, less those that are the usual ones."""
        words = self.selection
        if self.selection != LINK_LAYER:
            words += f", {self.bias} bias"
        if self.backlog != "length":
            words += f", {self.backlog} backlog"
        if self.policy:
            words += f" ({self.policy})"
        if self.factors:
            words += ", link factors"
        if self.scheduler != "lgs":
            words += f", {self.scheduler}"
        if self.steered:
            words += f", steered from outside ({', '.join(self.steered)})"
        return words
