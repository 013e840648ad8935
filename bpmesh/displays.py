"""What a notebook shows of a study and of a capacity."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from coordinator.results.display import html, html_table

_MAIN_METRICS = (
    "throughput",
    *("delivered_latency.streaming", "undelivered_share.streaming", "latency.streaming"),
    *("delivered_latency.bursty", "undelivered_share.bursty", "latency.bursty"),
)


def study_html(
    title: str,
    facts: Mapping[str, object],
    remarks: Sequence[str],
    grid: Collection[str],
    means: Sequence[dict[str, Any]],
) -> str:
    """A row for each point and scheme."""
    metrics = [name for name in _MAIN_METRICS if any(mean["metric"] == name for mean in means)]
    rows: dict[str, dict[str, object]] = {}
    for mean in means:
        if mean["metric"] in metrics:
            place = {key: mean[key] for key in (*grid, "scheme")}
            row = rows.setdefault(repr(place), place | dict.fromkeys(metrics))
            row[mean["metric"]] = _with_interval(mean["mean"], mean["low"], mean["high"])
    note = "Means over the seeds, with 95% intervals. All metrics are in .means and .differences."
    return html(title, facts, [*remarks, note]) + html_table([*rows.values()], "means")


def _with_interval(mean: float, low: float | None, high: float | None) -> str:
    return f"{mean:.4g}" + ("" if low is None or high is None else f" ({low:.4g} to {high:.4g})")


def capacity_html(keys: dict[str, Any]) -> str:
    """From the keys of `capacity.json`."""
    mbps = {name: f"{load['mbps']:,.1f} Mbit/s" for name, load in keys["load"].items()}
    least = "at least " * (keys["status"] != "complete")
    facts = {
        "The scenario's traffic": mbps["scenario"],
        "Bound"
        if keys["exact"]
        else "Loose bound": f"{keys['bound']:.3g} times that, {mbps['bound']}",
        f"Sustained by {keys['selection']}": (
            f"{least}{keys['sustained']:.3g} times that, {mbps['sustained']}"
        ),
    }
    title = f"Capacity, {keys['status']}: {keys['nodes']:,} nodes, {keys['flows']:,} flows"
    notes = [*keys["warnings"], "The links of the bottleneck:"]
    return html(title, facts, notes) + html_table(keys["bottleneck"], "bottleneck")
