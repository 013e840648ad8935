"""A picture of a mesh."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bpmesh.layout import layouts
from coordinator.world.mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS_UP_TO = 100


def draw_mesh(mesh: Mesh, title: str = "") -> "Figure":
    """Links are colored by their lower rate. A node that we had to place is hollow."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    ((how, points, _), *_), guessed = layouts(mesh)
    ends, row = mesh.undirected
    rate = np.full(len(ends), np.inf)
    np.minimum.at(rate, row, mesh.rate)
    scale = float(np.clip(10 / np.sqrt(mesh.nodes), 0.15, 1.5))

    figure = Figure(figsize=(9, 7.5), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    colors = ListedColormap(colormaps["plasma"](np.linspace(0.85, 0, 64)))  # Less its pale end.
    two_way = np.bincount(row) == 2
    links = LineCollection(list(points[ends]), array=rate, cmap=colors, linewidths=1.3 * scale)
    links.set_clim(0, rate.max())
    if not two_way.all():
        links.set_linestyle(["solid" if both else "dashed" for both in two_way])
    axes.add_collection(links)
    hollow = guessed & (how != "By hops")
    style: dict[str, Any] = {
        "s": 20 * scale**2,
        "edgecolors": "#222222",
        "linewidths": 0.8 * scale,
        "zorder": 2,
    }
    axes.scatter(points[~hollow, 0], points[~hollow, 1], c="#222222", **style)
    if hollow.any():
        axes.scatter(
            points[hollow, 0],
            points[hollow, 1],
            c="white",
            label="no position, or one far off",
            **style,
        )
        axes.legend(loc="upper right")
    if mesh.nodes <= _LABELS_UP_TO:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        label: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8, "bbox": box}
        for name, (x, y) in zip(mesh.ids, points.tolist(), strict=True):
            axes.annotate(_printable(name)[:20], (x, y), (4, 4), parse_math=False, **label)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.set_title(f"{_printable(title)} ({how.lower()})", parse_math=False)
    figure.colorbar(links, label="long-term rate (packets per slot)", shrink=0.6)
    return figure


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
