"""One figure for each study: a column of panels for each channel, and a row for each metric."""

from collections.abc import Mapping

from bpmesh.studies.control import CHANNELS, points_of
from bpmesh.studies.drawing import plot
from bpmesh.studies.plots import draw_metric, share_scale, title_with_seeds
from bpmesh.studies.results import StudyResult
from coordinator.results.folder import Folder

_ROWS = ("throughput", "latency.streaming", "latency.bursty", "control.airtime")


def write_figures(results: Mapping[str, StudyResult], folder: Folder) -> None:
    for name, result in results.items():
        title = title_with_seeds(result)
        with plot(folder, name, title, len(_ROWS), len(CHANNELS), panel_width=3.2) as panels:
            for metric, row in zip(_ROWS, panels, strict=True):
                for channel, axes in zip(CHANNELS, row, strict=True):
                    draw_metric(axes, result, metric, points_of(channel))
                    axes.set_title(channel)
                share_scale(row)
                for axes in row:
                    axes.label_outer()
