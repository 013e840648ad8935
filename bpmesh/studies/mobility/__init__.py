"""What movement does to each selection rule, with and without healing, as study files."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from bpmesh.studies import estimates
from bpmesh.studies.plan import Study, first_axis
from bpmesh.studies.results import StudyResult, samples
from bpmesh.studies.study_file import read_study
from coordinator.results.folder import Folder

BY_SPEED, BY_LOAD = "by-speed", "by-load"
HEALING = {"with healing": slice(0, None, 2), "without healing": slice(1, None, 2)}
METRICS = {
    "delivered_share": ("Packets delivered", ".1%"),
    "delivered_latency.streaming": ("Latency of delivered packets, in slots", ",.0f"),
    "latency.streaming": ("Composite latency, in slots", ",.0f"),
    "repair_bytes_per_node_s": ("Repair on the air, in bytes per live node and second", ",.0f"),
}
_DRAWN = "delivered_share", "latency.streaming", "repair_bytes_per_node_s"
QUICK_SEEDS = 2


def mobility_studies(quick: bool) -> dict[str, Study]:
    changes = {"seeds": QUICK_SEEDS} if quick else None
    files = {name: Path(__file__).with_name(f"{name}.toml") for name in (BY_SPEED, BY_LOAD)}
    return {name: read_study(file, changes) for name, file in files.items()}


def means(result: StudyResult, metric: str) -> Iterator[list[str]]:
    """A header, and then a row for each rule, with and without healing."""
    yield ["", "", *(f"{speed} m/s" for speed in first_axis(result.grid)[1])]
    for healing, points in HEALING.items():
        for scheme in result.schemes:
            values = (estimates.mean(seeds)[1] for seeds in samples(result, metric, scheme)[points])
            cells = ("-" if v is None else format(v, METRICS[metric][1]) for v in values)
            yield [healing, scheme, *cells]


def by_load(result: StudyResult) -> Iterator[list[str]]:
    """A header, and then each rule's composite latency."""
    yield ["", *(f"λ = {rate}" for rate in first_axis(result.grid)[1])]
    for scheme in result.schemes:
        values = (
            estimates.mean(seeds)[1] for seeds in samples(result, "latency.streaming", scheme)
        )
        yield [scheme, *("-" if value is None else f"{value:,.0f}" for value in values)]


def write_figure(results: Mapping[str, StudyResult], folder: Folder) -> None:
    from bpmesh.studies.drawing import plot
    from bpmesh.studies.plots import draw_metric, share_scale, title_with_seeds

    result = results[BY_SPEED]
    title = title_with_seeds(result)
    with plot(folder, BY_SPEED, title, len(HEALING), len(_DRAWN)) as panels:
        for metric, column in zip(_DRAWN, zip(*panels, strict=True), strict=True):
            for (healing, points), axes in zip(HEALING.items(), column, strict=True):
                draw_metric(axes, result, metric, points)
                axes.set_title(healing)
            share_scale(column)
