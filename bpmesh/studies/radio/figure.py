"""The study's picture: what each scheme delivers and how late, against the load."""

from collections.abc import Mapping, Sequence

from matplotlib.ticker import NullLocator

from bpmesh.studies import estimates
from bpmesh.studies.drawing import draw_curves, fit_wide_range, plot
from bpmesh.studies.radio.questions import Question
from bpmesh.studies.radio.verdict import FIGURES, values
from bpmesh.studies.results import StudyResult
from coordinator.results.folder import Folder

_COLUMNS, _ROWS = ("pairs", "uploads", "downloads"), ("mbps", "delay_ms")
_STYLES = 6, 2, 0, 5, 1
"""Wi-Fi is black, `exclusive` has the warm colors, and `maxu` the blue ones."""


def write_figure(
    asked: Sequence[Question], results: Mapping[str, StudyResult], title: str, folder: Folder
) -> None:
    shown = [question for question in asked if question.name in _COLUMNS]
    with plot(folder, "verdict", title, len(_ROWS), len(shown), panel_width=3.7) as panels:
        for figure, row in zip(_ROWS, panels, strict=True):
            for question, axes in zip(shown, row, strict=True):
                result, loads = results[question.name], question.offered or []
                curves = {
                    scheme: [estimates.mean(seeds) for seeds in values(result, figure, scheme)]
                    for scheme in result.schemes
                }
                styles = dict(zip(curves, _STYLES, strict=True))
                draw_curves(axes, loads, curves, styles, bands=False)
                axes.set(xscale="log", xlabel="Offered by all flows (Mbit/s)")
                axes.set_xticks(loads, [f"{mbps:.3g}" for mbps in loads])
                axes.xaxis.set_minor_locator(NullLocator())
                axes.set_ylabel("{} ({})".format(*FIGURES[figure]))
                if figure == "mbps":
                    axes.set(title=question.name.title(), ylim=(0, None))
                else:
                    fit_wide_range(axes)
