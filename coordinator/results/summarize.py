"""From what an engine counted to a run's summary and flows. All engines share these formulas."""

from collections.abc import Callable, Sequence
from pathlib import PurePath
from statistics import fmean
from typing import Any

from coordinator.air.arrays import window_share
from coordinator.measure.counts import Counts, Faults, FlowCounts
from coordinator.results.summary import (
    LINK_LAYER,
    FlowResult,
    Latency,
    PacketFates,
    Status,
    Summary,
    installed_versions,
)
from coordinator.traffic.flows import Flow
from coordinator.world.world import World

_OfFlow = Callable[[FlowResult], float | None]

_LOSSES = [key for key in PacketFates.model_fields if key.startswith("lost_")]
_BEHIND = 0.2
"""A flow has fallen behind if its latency grew by more than this share of the time it was on."""


def flow_results(world: World, counts: Counts) -> tuple[FlowResult, ...]:
    """The rows of `flows.csv`."""
    return tuple(_flow_result(world, counted, counts.slots) for counted in counts.flows)


def _flow_result(world: World, counts: FlowCounts, slots: int) -> FlowResult:
    flow = counts.flow
    delivered = int(counts.packets.sum())
    waited = int(counts.latencies @ counts.packets)
    p50 = p95 = p99 = jitter = None
    lag = 0
    if delivered:
        p50, p95, p99, p999 = _percentiles(counts, (500, 950, 990, 999))
        least = int(counts.latencies[0])
        jitter = p999 - least
        lag = p95 - least
    losses = {cause: getattr(counts, cause) for cause in _LOSSES}
    undelivered = counts.generated - delivered
    composite = (waited + slots * undelivered) / counts.generated if counts.generated else None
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
        composite_latency=composite,
        latency_p50=p50,
        latency_p95=p95,
        latency_p99=p99,
        **losses,
        urgent=flow.urgent,
        mbps=_mbps(world, counts.delivered_bytes, _own_slots(world, flow, slots, lag)),
        jitter=jitter,
    )


def _percentiles(counts: FlowCounts, per_mille: Sequence[int]) -> list[int]:
    """The least latencies within which so many thousandths of the delivered packets arrived."""
    arrived = counts.packets.cumsum()
    delivered = int(arrived[-1])
    ranks = [-(-delivered * share // 1000) for share in per_mille]  # Rounded up.
    return list(counts.latencies[arrived.searchsorted(ranks)].tolist())


def _own_slots(world: World, flow: Flow, slots: int, lag: int) -> int:
    """Count the slots of the run in which the flow was on, or was catching up on its `lag`.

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
    """Jain's index of fairness: 1 if all n rates are equal, and 1/n if one has everything."""
    squares = sum(rate * rate for rate in rates)
    return sum(rates) ** 2 / (len(rates) * squares) if squares else None


def _mean(figure: _OfFlow, flows: Sequence[FlowResult]) -> float | None:
    """The mean over the flows that generated packets and have the figure."""
    values = [figure(flow) for flow in flows if flow.generated]
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _undelivered_share(flow: FlowResult) -> float:
    return 1 - flow.delivered / flow.generated


def named_rules(world: World) -> dict[str, Any]:
    """The selection, bias and backlog rules of a run, as its summary names them."""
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
    """The content of `summary.json`. `flows` are those of `flow_results`."""

    def by_kind(figure: _OfFlow) -> Latency:
        kinds = {kind: [one for one in flows if one.kind == kind] for kind in Latency.model_fields}
        return Latency(**{kind: _mean(figure, own) for kind, own in kinds.items()})

    totals = {key: sum(getattr(flow, key) for flow in flows) for key in PacketFates.model_fields}
    rates = [flow.mbps or 0.0 for flow in flows if flow.generated]
    urgent = [flow for flow in flows if flow.urgent]
    return Summary(
        status=status,
        error=error,
        engine=engine,
        **named_rules(world),
        policy=world.policy and PurePath(world.policy.name).name,
        factors=world.factors is not None,
        scheduler=world.scheduler,
        window_share=window_share(world.scenario),
        seed=world.scenario.seed,
        nodes=world.mesh.nodes,
        links=len((counts.mesh or world.mesh).undirected[0]),
        slots=counts.slots,
        digest=counts.digest,
        early_digest=counts.early_digest,
        early_slots=counts.early_slots,
        conflicts=counts.conflicts,
        failed_transmissions=int(counts.link_failed.sum()),
        packets=PacketFates(**totals),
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
        capture=counts.capture,
        notes=list(world.mesh.notes),
        versions=installed_versions(),
    )
