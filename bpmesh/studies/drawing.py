"""Curves with confidence bands, in a style that works without color vision."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bpmesh.studies.estimates import Estimate
from bpmesh.studies.plan import Label, are_numbers
from coordinator.results.folder import Folder

_COLORS = ("#D55E00", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
"""Okabe and Ito's palette, less its yellow. Markers and dashes tell curves apart as well."""
_MARKERS = "so^DvPX*"
_DASHES = ("--", "-", ":", "-.")
_WIDE_RANGE = 8
"""Values that span more than this factor may get a logarithmic axis."""


@contextmanager
def plot(
    folder: Folder, name: str, title: str, rows: int, columns: int, panel_width: float = 5.2
) -> Iterator[list[list[Axes]]]:
    """Yields panels to draw on, and then stores the plot as PNG and PDF."""
    with rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        rcParams.update({"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42})
        width = max(7.0, panel_width * columns)
        figure = Figure(figsize=(width, 0.9 + 3.5 * rows), layout="constrained")
        figure.suptitle(textwrap.fill(short(title, 200), int(width * 10)))
        panels = figure.subplots(rows, columns, squeeze=False)
        yield panels.tolist()

        curves = {line.get_gid(): line for axes in figure.axes for line in axes.lines}
        curves.pop(None, None)
        names = [short(str(name)) for name in curves]
        across = max(1, min(len(names), int(width * 12) // (8 + max(map(len, names), default=0))))
        figure.legend(
            [*curves.values()], names, loc="outside lower center", ncols=across, frameon=False
        )
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            content = io.BytesIO()
            figure.savefig(content, format=suffix, dpi=130, metadata=metadata)
            folder.replace(f"{name}.{suffix}", content.getvalue())
            figure.set_layout_engine("none")  # The layout is the slow part, and serves both.


def draw_curves(
    axes: Axes,
    across: Sequence[Label],
    curves: Mapping[str, Sequence[Estimate]],
    styles: Mapping[str, int] | None = None,
    bands: bool = True,
) -> None:
    """Lines over numbers, and over anything else dots. Intervals are bands, or else bars."""
    numeric = len(across) > 1 and are_numbers(across)
    x = np.array(across if numeric else range(len(across)), dtype=float)
    order = x.argsort()
    x = x[order]
    for place, (name, curve) in enumerate(curves.items()):
        style = styles[name] if styles else place
        color = _COLORS[style % len(_COLORS)]
        _, mean, low, high = np.array(curve, dtype=float)[order].T
        if numeric:
            at, dashes = x, _DASHES[style % len(_DASHES)]
        else:
            at, dashes = x + 0.6 * ((place + 0.5) / len(curves) - 0.5), "none"
        if numeric and bands:
            axes.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
        else:
            axes.vlines(at, low, high, color=color, linewidth=0.8 if numeric else None)
        marker = _MARKERS[style % len(_MARKERS)]
        axes.plot(
            at, mean, color=color, linestyle=dashes, marker=marker, mfc="none", ms=5, gid=name
        )
    if not numeric:
        labels = [short(str(value), 24) for value in across]
        slanted = sum(map(len, labels)) > 45
        axes.set_xticks(x, labels, rotation=30 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, len(x) - 0.5)
    elif all(type(value) is int for value in across):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def fit_wide_range(axes: Axes) -> None:
    """Make the vertical axis logarithmic, if its values span much."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    values = values[~np.isnan(values)]
    if len(values) and 0 < _WIDE_RANGE * values.min() < values.max():
        axes.set_yscale("log")
        axes.set_ylim(values.min() / 1.5, values.max() * 1.5)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())


def short(text: str, most: int = 48) -> str:
    """Users' text on one line, short enough to leave room for the curves."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
