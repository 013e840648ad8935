"""The paper's three figures. A scheme looks the same in all of them."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bpmesh.studies import estimates
from bpmesh.studies.drawing import draw_curves, plot
from bpmesh.studies.paper import EXCLUSIVE, MAXU, SHORTEST_PATH, THROUGHPUT
from bpmesh.studies.plots import draw_metric, title_with_seeds
from bpmesh.studies.results import StudyResult, samples
from coordinator.results.folder import Folder

_COMPOSITES = "latency.streaming", "latency.bursty"
_STYLES = {
    EXCLUSIVE["rate"]: 0,
    MAXU["rate"]: 1,
    EXCLUSIVE["uniform"]: 2,
    MAXU["uniform"]: 3,
    SHORTEST_PATH: 4,
}


def write_figures(results: Mapping[str, StudyResult], folder: Folder) -> None:
    for name, result in results.items():
        title = title_with_seeds(result)
        with plot(folder, name, title, 1, 2) as [[left, right]]:
            if name == THROUGHPUT:
                draw_metric(left, result, "throughput", styles=_STYLES)
                _draw_gain(right, result)
                right.set_xlabel(left.get_xlabel())
            else:
                for axes, metric in zip((left, right), _COMPOSITES, strict=True):
                    draw_metric(axes, result, metric, styles=_STYLES)


def _draw_gain(axes: Axes, result: StudyResult) -> None:
    """MaxU's lead is too slight to see between two curves, but clear on paired seeds."""
    curves = {}
    for bias, scheme in MAXU.items():
        ours, theirs = (samples(result, "throughput", name) for name in (scheme, EXCLUSIVE[bias]))
        curves[scheme] = [estimates.change(*pair) for pair in zip(ours, theirs, strict=True)]
    draw_curves(axes, result.grid["traffic.rate"], curves, _STYLES)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel("MaxU's gain over exclusive, same bias")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
