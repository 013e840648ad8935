"""What a run's flows got, in units that stay comparable where slots differ in length."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from coordinator.results.result import Result
from coordinator.results.summary import FlowResult


class Figure(NamedTuple):
    label: str
    unit: str
    format: str
    """The decimals, and then % for a share."""

    @property
    def style(self) -> str:
        """For Python's `format`."""
        return f".{self.format}" if self.format.endswith("%") else f",.{self.format}f"


FIGURES = {
    "mbps": Figure("Data rate", "Mbit/s, all flows", "2"),
    "fairness": Figure("Fairness", "Jain's index of Mbit/s", "2"),
    "lost_share": Figure("Loss", "of all packets", "1%"),
    "queued_share": Figure("Still queued", "of all packets", "1%"),
    "delay_ms": Figure("Mean delay", "ms, of delivered packets", "1"),
    "worst_p95_ms": Figure("Worst flow's p95", "ms, of delivered packets", "0"),
    "jitter_ms": Figure("Jitter", "ms, mean of the flows", "0"),
    "urgent_delivered_share": Figure("Urgent delivery", "of urgent packets", "1%"),
    "urgent_delay_ms": Figure("Urgent delay", "ms, of delivered packets", "1"),
    "urgent_latency_ms": Figure("Urgent latency", "composite, ms", "1"),
    "urgent_jitter_ms": Figure("Urgent jitter", "ms, mean of the flows", "0"),
}


def figures(result: Result) -> dict[str, float | None]:
    summary, packets = result.summary, result.summary.packets
    urgent = [flow for flow in result.flows if flow.urgent]
    waited = sum(flow.delivered * (flow.mean_latency or 0) for flow in result.flows)

    def ms(slots: float | None) -> float | None:
        return None if slots is None else slots * result.scenario.slot_ms

    return {
        "mbps": summary.mbps,
        "fairness": summary.fairness,
        "lost_share": _ratio(packets.lost, packets.generated),
        "queued_share": _ratio(packets.queued, packets.generated),
        "delay_ms": ms(_ratio(waited, packets.delivered)),
        "worst_p95_ms": ms(summary.worst_p95),
        "jitter_ms": ms(_jitter(result.flows)),
        "urgent_delivered_share": _ratio(
            sum(flow.delivered for flow in urgent), sum(flow.generated for flow in urgent)
        ),
        "urgent_delay_ms": ms(summary.urgent_delivered_latency),
        "urgent_latency_ms": ms(summary.urgent_latency),
        "urgent_jitter_ms": ms(_jitter(urgent)),
    }


def _ratio(part: float, whole: int) -> float | None:
    return part / whole if whole else None


def _jitter(flows: Sequence[FlowResult]) -> float | None:
    known = [flow.jitter for flow in flows if flow.jitter is not None]
    return fmean(known) if known else None
