"""From what an engine counted to a run's figures. All engines share these formulas."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coordinator.results.summary import (
    LINK_LAYER,
    Control,
    Faults,
    FlowResult,
    Latency,
    LinkChanges,
    Packets,
    RealTime,
    Status,
    Summary,
    Timing,
    installed_versions,
)
from coordinator.world.air.arrays import window_parts
from coordinator.world.air.shares import SHARE
from coordinator.world.mesh import Floats, Ints, Mesh
from coordinator.world.traffic.flows import Flow
from coordinator.world.world import World

_Figure = Callable[[FlowResult], float | None]

_LOSSES = [key for key in Packets.model_fields if key.startswith("lost_")]
_BEHIND = 0.2
"""A flow has fallen behind if its latency grew by more than this share of the time it was on."""


class Digest:
    """SHA-256 of all transmissions: each row as five little-endian 64-bit integers."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def update(self, rows: ArrayLike) -> None:
        """Add (slot, source, target, destination, packets) rows, sorted, with nodes by index."""
        self._hash.update(np.ascontiguousarray(rows, dtype="<i8").tobytes())

    def hex(self) -> str:
        return self._hash.hexdigest()

    def __deepcopy__(self, _: object) -> "Digest":
        twin = Digest()
        twin._hash = self._hash.copy()
        return twin


@dataclass(frozen=True)
class FlowCounts:
    flow: Flow
    generated: int
    queued: int
    delivered_bytes: int
    latencies: Ints
    """The latencies that occurred, rising."""
    packets: Ints
    """How many packets were delivered with each of them."""
    lost_in_node: int = 0
    lost_in_flight: int = 0
    lost_source_down: int = 0
    lost_refused: int = 0
    lost_overflow: int = 0


@dataclass(frozen=True)
class Counts:
    """What an engine counted over the first `slots` slots."""

    slots: int
    digest: str
    conflicts: int
    flows: Sequence[FlowCounts]
    routes: Ints
    """Sorted rows of (source, target, destination, packets), summed over the run."""
    link_slots: Ints
    """For each directed link, the slots in which it got through."""
    link_capacity: Ints
    """For each directed link, the sum of its real-time rates in those slots."""
    link_failed: Ints
    backlog: Ints
    """The packets that wait in each node at the end."""
    waited: Floats
    """For each node, the sum of its backlogs at the ends of all slots."""
    timing: Timing
    shared: int
    """The transmissions that carried packets for several destinations."""
    control: Control | None = None
    faults: Faults | None = None
    radio: Floats | None = None
    """Under `[radio]`: its `Phy.tally`."""
    mesh: Mesh | None = None
    """Where nodes move: all links that there have been, which the counts by link are for."""
    link_changes: LinkChanges | None = None
    real_time: RealTime | None = None
    steered: tuple[str, ...] = ()


def flow_results(world: World, counts: Counts) -> tuple[FlowResult, ...]:
    return tuple(_flow_result(world, counted, counts.slots) for counted in counts.flows)


def _flow_result(world: World, counts: FlowCounts, slots: int) -> FlowResult:
    flow = counts.flow
    delivered = int(counts.packets.sum())
    waited = int(counts.latencies @ counts.packets)
    percentiles: list[int | None] = [None] * 3
    jitter, lag = None, 0
    if delivered:
        ranks = [-(-delivered * per_mille // 1000) for per_mille in (500, 950, 990, 999)]
        *percentiles, top = counts.latencies[counts.packets.cumsum().searchsorted(ranks)].tolist()
        least = int(counts.latencies[0])
        jitter, lag = top - least, (percentiles[1] or least) - least
    losses = {cause: getattr(counts, cause) for cause in _LOSSES}
    undelivered = counts.generated - delivered
    return FlowResult(
        flow=flow.name,
        source=world.names[flow.source],
        destination=world.names[flow.destination],
        kind=flow.kind,
        generated=counts.generated,
        delivered=delivered,
        queued=counts.queued,
        lost=sum(losses.values()),
        throughput=delivered / slots if slots else 0.0,
        mean_latency=waited / delivered if delivered else None,
        composite_latency=(waited + slots * undelivered) / counts.generated
        if counts.generated
        else None,
        latency_p50=percentiles[0],
        latency_p95=percentiles[1],
        latency_p99=percentiles[2],
        **losses,
        urgent=flow.urgent,
        mbps=_mbps(world, counts.delivered_bytes, _own_slots(world, flow, slots, lag)),
        jitter=jitter,
    )


def _own_slots(world: World, flow: Flow, slots: int, lag: int) -> int:
    """For how many of the run's slots the flow was on, or was catching up on its `lag`.

    Without the lag, a flow that was offered more than its path carries would show all of that.
    The flows of an arrival trace and of real programs have no start or stop.
    """
    if world.arrival_trace is not None or flow.stop <= flow.start:
        return slots
    start, stop = (edge * world.scenario.period for edge in (flow.start, flow.stop))
    if lag > _BEHIND * (stop - start):
        stop += lag
    return min(stop, slots) - start


def _mbps(world: World, delivered_bytes: int, slots: int) -> float:
    return delivered_bytes / (125 * world.scenario.slot_ms * max(slots, 1))


def jain(rates: Sequence[float]) -> float | None:
    """1 if all are equal, and 1/n if one has everything."""
    squares = sum(rate * rate for rate in rates)
    return sum(rates) ** 2 / (len(rates) * squares) if squares else None


def _mean(figure: _Figure, flows: Sequence[FlowResult]) -> float | None:
    """Over the flows that brought packets, and have the figure."""
    values = [figure(flow) for flow in flows if flow.generated]
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _undelivered_share(flow: FlowResult) -> float:
    return 1 - flow.delivered / flow.generated


def named_rules(world: World) -> dict[str, Any]:
    own = {"selection": LINK_LAYER, "bias": "none"} if world.scenario.link_layer else {}
    return world.rules._asdict() | own


def summarize(
    world: World,
    counts: Counts,
    flows: Sequence[FlowResult],
    engine: str,
    status: Status,
    error: str | None,
) -> Summary:
    def by_kind(figure: _Figure) -> Latency:
        kinds = {kind: [one for one in flows if one.kind == kind] for kind in Latency.model_fields}
        return Latency(**{kind: _mean(figure, own) for kind, own in kinds.items()})

    totals = {key: sum(getattr(flow, key) for flow in flows) for key in Packets.model_fields}
    rates = [flow.mbps or 0.0 for flow in flows if flow.generated]
    urgent = [flow for flow in flows if flow.urgent]
    return Summary(
        status=status,
        error=error,
        engine=engine,
        **named_rules(world),
        policy=world.policy and PurePath(world.policy.name).name,
        scheduler=world.scheduler,
        window_share=window_parts(world.scenario) / SHARE,
        seed=world.scenario.seed,
        nodes=world.mesh.nodes,
        links=len((counts.mesh or world.mesh).undirected[0]),
        slots=counts.slots,
        digest=counts.digest,
        conflicts=counts.conflicts,
        failed_transmissions=int(counts.link_failed.sum()),
        packets=Packets(**totals),
        latency=by_kind(lambda flow: flow.composite_latency),
        delivered_latency=by_kind(lambda flow: flow.mean_latency),
        undelivered_share=by_kind(_undelivered_share),
        link_sharing=counts.shared / max(int(counts.link_slots.sum()), 1),
        throughput=fmean([flow.throughput for flow in flows] or [0]),
        mbps=sum(_mbps(world, one.delivered_bytes, counts.slots) for one in counts.flows),
        fairness=jain(rates),
        worst_p95=max((flow.latency_p95 for flow in flows if flow.latency_p95), default=None),
        urgent_latency=_mean(lambda flow: flow.composite_latency, urgent),
        urgent_delivered_latency=_mean(lambda flow: flow.mean_latency, urgent),
        urgent_undelivered_share=_mean(_undelivered_share, urgent),
        mean_queued=float(counts.waited.sum()) / max(counts.slots, 1),
        control=counts.control,
        faults=counts.faults or Faults(),
        timing=counts.timing,
        link_changes=counts.link_changes,
        real_time=counts.real_time,
        steered=counts.steered,
        notes=list(world.mesh.notes),
        versions=installed_versions(),
    )
