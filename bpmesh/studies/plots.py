"""The plots of any study: the grid's first key runs across, and its others make rows of panels."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bpmesh import service
from bpmesh.studies import estimates
from bpmesh.studies.drawing import draw_curves, fit_wide_range, plot, short
from bpmesh.studies.plan import describe_point, first_axis
from bpmesh.studies.results import StudyResult, counts_in_time, samples
from coordinator.results.folder import Folder

MAX_ROWS = 12
PLOTS = {
    "throughput": {
        "throughput": "Throughput per flow (packets per slot)",
        "undelivered_share.streaming": "Undelivered share, streaming flows",
        "undelivered_share.bursty": "Undelivered share, bursty flows",
    },
    "latency": {
        "delivered_latency.streaming": "Latency of delivered packets,\nstreaming flows (slots)",
        "delivered_latency.bursty": "Latency of delivered packets,\nbursty flows (slots)",
        "latency.streaming": "Composite latency, streaming flows (slots)",
        "latency.bursty": "Composite latency, bursty flows (slots)",
    },
    "control": {
        "control.air.messages": "Control messages on the air",
        "control.air.bytes": "Control bytes on the air",
    },
    "airtime": {
        "control.airtime": "Control's share of the airtime",
        "control.minislot_share": "Mini-slots' share of the slot",
        "failed_transmissions": "Failed transmissions",
    },
    "movement": {
        "delivered_share": "Share of packets delivered",
        "repair_bytes_per_node_s": "Repair on the air (bytes per live node and second)",
    },
}
_IN_TIME = {
    name: {key: "{} ({})".format(*service.FIGURES[key]) for key in keys}
    for name, keys in {
        "mbps": ("mbps", "fairness", "lost_share"),
        "delay": ("delay_ms", "worst_p95_ms", "jitter_ms"),
        "urgent": ("urgent_delay_ms", "urgent_latency_ms", "urgent_jitter_ms"),
    }.items()
}
_METRICS = {key: label for labels in (PLOTS | _IN_TIME).values() for key, label in labels.items()}
_KEYS = {
    "traffic.rate": "Flow rate λ (packets per slot)",
    "topology.nodes": "Nodes",
    "mobility.speed": "Speed (m/s)",
    "control.loss": "Loss of control frames per hop",
}


def write_plots(result: StudyResult, folder: Folder) -> None:
    others = list(result.grid)[1:]
    rows = list(itertools.product(*(result.grid[key] for key in others)))
    title = result.title
    if len(rows) > MAX_ROWS:
        title += f" (the first {MAX_ROWS} of {len(rows)} rows; means.csv has all)"
    for name, labels in (PLOTS | (_IN_TIME if counts_in_time(result) else {})).items():
        if metrics := [metric for metric in labels if _has_values(result, metric)]:
            with plot(folder, name, title, len(rows[:MAX_ROWS]), len(metrics)) as panels:
                for row, values in enumerate(rows[:MAX_ROWS]):
                    fixed = describe_point(dict(zip(others, values, strict=True)))
                    for axes, metric in zip(panels[row], metrics, strict=True):
                        draw_metric(axes, result, metric, slice(row, None, len(rows)))
                        axes.set_title(short(fixed, 64), fontsize="medium")


def _has_values(result: StudyResult, metric: str) -> bool:
    return not all(np.isnan(samples(result, metric, scheme)).all() for scheme in result.schemes)


def draw_metric(
    axes: Axes,
    result: StudyResult,
    metric: str,
    points: slice = slice(None),
    styles: dict[str, int] | None = None,
) -> None:
    """One curve per scheme, over those points that differ only in the grid's first key."""
    key, across = first_axis(result.grid)
    curves = {
        scheme: [estimates.mean(seeds) for seeds in samples(result, metric, scheme)[points]]
        for scheme in result.schemes
    }
    draw_curves(axes, across, curves, styles)
    axes.set(xlabel=_KEYS.get(key, short(key)), ylabel=_METRICS[metric])
    if "latency" in metric or metric.endswith("_ms"):
        fit_wide_range(axes)


def title_with_seeds(result: StudyResult) -> str:
    return f"{result.title} ({len(result.seeds)} networks per point, 95% bands)"


def share_scale(panels: Sequence[Axes]) -> None:
    """Give these panels one linear vertical axis, from 0."""
    highest = max(axes.dataLim.ymax for axes in panels)
    for axes in panels:
        axes.set(yscale="linear", ylim=(0, 1.05 * highest))
