"""The report of a study: the grid's first key runs across, and the reader chooses its others."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bpmesh import service
from bpmesh.report.blocks import (
    Block,
    Column,
    chart,
    choice,
    curve,
    facts,
    page,
    row,
    section,
    table,
    warning,
)
from bpmesh.studies.plan import are_numbers, describe_point, first_axis
from bpmesh.studies.results import Row, StudyResult, counts_in_time, older_runs

_METRICS: dict[str, tuple[str, str, str]] = {
    "delivered_latency.streaming": ("Streaming latency", "of delivered packets, in slots", "1"),
    "undelivered_share.streaming": ("Streaming undelivered", "of packets", "1%"),
    "latency.streaming": ("Streaming composite", "the paper's latency, in slots", "1"),
    "delivered_latency.bursty": ("Bursty latency", "of delivered packets, in slots", "1"),
    "undelivered_share.bursty": ("Bursty undelivered", "of packets", "1%"),
    "latency.bursty": ("Bursty composite", "the paper's latency, in slots", "1"),
    "throughput": ("Throughput", "packets per slot and flow", "3"),
    "packets.queued": ("Backlog", "packets queued at the end", "0"),
    "packets.lost": ("Losses", "packets lost", "1"),
    "control.air.bytes": ("Control on the air", "bytes per run", "0"),
    "control.airtime": ("Control airtime", "share of each node's air", "3"),
    "control.minislot_share": ("Mini-slots", "share of the slot, if mesh-wide", "3"),
    "control.socket.messages": ("Control over sockets", "messages per run", "0"),
    **service.FIGURES,
}
_WIDE_RANGE = 20
"""Latencies that span more than this factor get a logarithmic axis."""


def study_page(folder: Path, name: str) -> Block:
    study = StudyResult.load(folder)
    occurring = {mean["metric"] for mean in study.means if mean["mean"]}
    metrics = [metric for metric in _METRICS if metric in occurring]
    if counts_in_time(study):
        metrics.sort(key=lambda metric: metric not in service.FIGURES)
    failures = [
        (*map(str, _point(study, run)), run["scheme"], str(run["seed"]), run["error"])
        for run in study.runs
        if run["error"] is not None
    ]
    columns = [Column(label) for label in (*study.grid, "Scheme", "Seed", "Error")]
    slices: dict[str, list[Row]] = {}
    for mean in study.means:
        fixed = describe_point({key: mean[key] for key in list(study.grid)[1:]})
        slices.setdefault(fixed, []).append(mean)
    charts = {
        fixed: [row(*(_chart(study, means, metric) for metric in metrics))]
        for fixed, means in slices.items()
    }
    tables = {"{} ({})".format(*_METRICS[metric]): _tables(study, metric) for metric in metrics}
    blocks = [
        *_warnings(study, len(failures)),
        section(
            "Side by side",
            choice("At", charts),
            about="Means over the seeds, with 95% confidence intervals.",
        ),
        section(
            "Means and differences",
            choice("Figure", tables),
            about="A change compares two schemes seed by seed, so it can be certain "
            "where their own intervals overlap.",
        ),
        section("Set-up", facts([("Note", note) for note in study.notes])) if study.notes else None,
        section("Failed runs", table("failures", columns, failures, "runs.csv")),
    ]
    subtitle = (
        f"Study {name} · {len(study.runs):,} of {study.planned:,} runs · "
        f"{len(study.seeds):,} seeds · {study.engine} engine"
    )
    return page(study.title or name, subtitle, study.status, blocks)


def _warnings(study: StudyResult, failed: int) -> Iterator[Block]:
    if left := study.planned - len(study.runs):
        yield warning(
            f"{left:,} of {study.planned:,} runs are not done. The figures are of the rest."
        )
    if failed:
        yield warning(f"{failed:,} of {study.planned:,} runs failed, and are in no figure.")
    yield from (warning(f"{line}.") for line in older_runs(study))
    yield from (warning(f"{line[0].upper()}{line[1:]}.") for line in study.warnings)


def _point(study: StudyResult, cells: Row) -> tuple[Any, ...]:
    return tuple(cells[key] for key in study.grid)


def _chart(study: StudyResult, means: Sequence[Row], metric: str) -> Block | None:
    key, across = first_axis(study.grid)
    numeric = len(across) > 1 and are_numbers(across)
    means = [mean for mean in means if mean["metric"] == metric]
    if numeric:
        means = sorted(means, key=lambda mean: mean[key])
    curves = []
    for style, scheme in enumerate(study.schemes):
        own = [mean for mean in means if mean["scheme"] == scheme]
        x = [mean[key] if numeric else str(mean.get(key, "")) for mean in own]
        y, low, high = ([mean[name] for mean in own] for name in ("mean", "low", "high"))
        curves.append(curve(scheme, style, x, y, low=low, high=high))
    values = [mean["mean"] for mean in means] or [0]
    is_latency = "latency" in metric or metric.endswith("_ms")
    wide = is_latency and 0 < _WIDE_RANGE * min(values) < max(values)
    shape = {"markers": True, "logY": wide} if numeric else {"bars": True}
    categories = None if numeric else [str(label) for label in across]
    title, unit, form = _METRICS[metric]
    return chart(title, key, unit, curves, categories=categories, share="%" in form, **shape)


def _tables(study: StudyResult, metric: str) -> list[Block | None]:
    decimals = _METRICS[metric][2]
    keys = [Column(key, "g" if are_numbers(study.grid[key]) else "text") for key in study.grid]
    by_point: dict[tuple[Any, ...], dict[str, float]] = {}
    for mean in study.means:
        if mean["metric"] == metric:
            by_point.setdefault(_point(study, mean), {})[mean["scheme"]] = mean["mean"]
    means = ((*point, *map(found.get, study.schemes)) for point, found in by_point.items())
    changes = {
        "scheme": Column("Scheme"),
        "baseline": Column("Against"),
        "pairs": Column("Seeds", "0"),
        "difference": Column("Difference", f"+{decimals}"),
        "change": Column("Change", "+1%"),
        "change_low": Column("95%: from", "+1%"),
        "change_high": Column("to", "+1%"),
    }
    differences = (
        (*_point(study, found), *(found[key] for key in changes))
        for found in study.differences
        if found["metric"] == metric
    )
    schemes = [Column(scheme, decimals) for scheme in study.schemes]
    return [
        table("means", [*keys, *schemes], means, "means.csv"),
        table("differences", [*keys, *changes.values()], differences, "differences.csv"),
    ]
