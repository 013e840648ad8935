"""One figure for each experiment: a column of panels per channel, and a row per metric."""

from collections.abc import Mapping

from bpmesh.studies.control import CHANNELS, EXPERIMENTS, runs_of
from bpmesh.studies.drawing import plot
from bpmesh.studies.plots import draw_metric, share_scale, title_with_seeds
from bpmesh.studies.results import StudyResult
from coordinator.results.folder import Folder

_ROWS = (
    *("throughput", "latency.streaming", "latency.bursty"),
    *("control.airtime", "control.minislot_share"),
)
_COLUMNS = sorted(CHANNELS, key=lambda channel: channel.startswith("lean"))


def write_figures(results: Mapping[str, StudyResult], folder: Folder) -> None:
    for name in EXPERIMENTS:
        title = title_with_seeds(results[name])
        with plot(folder, name, title, len(_ROWS), len(_COLUMNS), panel_width=2.6) as panels:
            for metric, row in zip(_ROWS, panels, strict=True):
                for channel, axes in zip(_COLUMNS, row, strict=True):
                    result, points = runs_of(results, name, channel)
                    draw_metric(axes, result, metric, points)
                    axes.set_title(channel)
                    axes.locator_params(axis="x", nbins=3)
                share_scale(row)
                for axes in row:
                    axes.label_outer()
