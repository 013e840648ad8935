"""The bottleneck on the mesh, beside delivered against offered load."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bpmesh.layout import layouts
from bpmesh.planning.result import BindingLink, CapacityResult
from bpmesh.studies.drawing import plot, short
from coordinator.results.folder import Folder
from coordinator.world.mesh import WIRED, Floats
from coordinator.world.world import World

NAME = "capacity"
_RED, _PALE_RED, _BLUE, _GRAY = "#D55E00", "#F2C29B", "#0072B2", "#BBBBBB"
_DASHES, _THIN_DASHES = (0, (2, 1)), (0, (7, 5))
"""In line widths."""
_VERDICTS = {
    "queues steady": ("o", _BLUE),
    "queues growing": ("x", "black"),
    "packets refused": ("+", "black"),
    "packets dropped": ("1", "black"),
}
_NAMED_NODES, _ALL_NAMED = 12, 30
"""Those of the bottleneck that are named, and the largest mesh in which all nodes are."""
_CORNERS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
_MARKED_DESTINATIONS = 5
_MAIN = 0.1
"""Of the greatest share. Links with less are drawn pale."""
_MOST_MAIN = 60
_CLOSE_UP = 0.2
"""A bottleneck that spans less than this share of the mesh gets a panel of its own."""


def draw_capacity(folder: Folder, world: World, result: CapacityResult) -> None:
    early = "" if result.status == "complete" else f"(search {result.status}) at least "
    title = (
        f"On {result.nodes:,} nodes, {result.selection} sustains {early}"
        f"{result.sustained:.3g} times the scenario's rates, "
        f"and {'the' if result.exact else 'a looser'} bound"
        f"{' of the sensed conflicts' * result.radio} is {result.bound:.3g}"
    )
    mesh = world.mesh
    how, points, _ = layouts(mesh)[0][0]
    busy = result.bottleneck[: _count_main(result)]
    nodes = [*dict.fromkeys(mesh.index[end] for x in busy for end in (x.source, x.target))]
    span = float(np.ptp(points[nodes], axis=0).max())
    close_up = 0 < span < _CLOSE_UP * np.ptp(points, axis=0).max()
    with plot(folder, NAME, title, 1, 2 + close_up) as ((*maps, curve),):
        curve.figure.set_size_inches(5.5 * len(maps) + 5.5, 6)  # type: ignore[union-attr]
        for axes in maps:
            _draw_bottleneck(axes, world, result, points)
        maps[0].set_title(f"Where it chokes{_medium(busy)} ({how.lower()})")
        if close_up:
            _zoom(maps[0], maps[1], points[nodes], span)
        named = nodes[:_NAMED_NODES]
        if mesh.nodes <= _ALL_NAMED and not close_up:
            named = [*dict.fromkeys([*nodes, *range(mesh.nodes)])]
        _name(maps[-1], [mesh.ids[node] for node in named], points[named])
        _draw_curve(curve, result)


def _medium(links: list[BindingLink]) -> str:
    channel, *others = {link.channel for link in links}
    if others or not channel:
        return ""
    if channel == WIRED:
        return ": on a wire" if len(links) == 1 else ": on wires"
    return f": on channel {short(channel, 16)}"


def _count_main(result: CapacityResult) -> int:
    first = result.bottleneck[:_MOST_MAIN]
    return sum(link.share >= _MAIN * first[0].share for link in first)


def _draw_bottleneck(axes: Axes, world: World, result: CapacityResult, points: Floats) -> None:
    mesh, links = world.mesh, result.bottleneck
    thin = float(np.clip(10 / np.sqrt(mesh.nodes), 0.4, 1.5))
    binding = points[[[mesh.index[link.source], mesh.index[link.target]] for link in links]]
    share = np.array([link.share for link in links])
    main = np.arange(len(links)) < _count_main(result)
    wires = np.array([link.channel == WIRED for link in links])
    pairs, row = mesh.undirected
    for lines, wired, color, width in (
        (points[pairs], np.bincount(row, mesh.wired) > 0, _GRAY, 0.7 * thin),
        (binding, wires, _PALE_RED, 1.1 * thin),
        (binding[main], wires[main], _RED, 0.5 + 5.5 * share[main] / share.max()),
    ):
        widths = np.broadcast_to(width, len(lines))
        for these, style in (
            (~wired, {"capstyle": "round"}),
            (wired, {"linestyles": [_DASHES if color == _RED else _THIN_DASHES]}),
        ):
            if these.any():
                drawn = LineCollection(list(lines[these]), colors=color, linewidths=widths[these])
                drawn.set(**style)
                axes.add_collection(drawn)
    if mesh.wired.any():
        axes.plot([], [], color="#777777", ls=_DASHES, gid="wire")
    axes.plot([], [], color=_RED, linewidth=3, gid="bottleneck, as wide as its share")
    if not main.all():
        axes.plot([], [], color=_PALE_RED, gid="other links of binding cliques")
    axes.plot(*points.T, "o", color="#333333", markersize=2.5 * thin)
    if len(ends := {flow.destination for flow in world.flows}) <= _MARKED_DESTINATIONS:
        takers = [node for end in sorted(ends) for node in world.destinations[end]]
        axes.plot(*points[takers].T, "s", color=_BLUE, mfc="none", ms=9, mew=1.5, gid="destination")
    if gates := {x for flow, x in zip(world.flows, world.entries, strict=True) if x != flow.source}:
        marks = points[sorted(gates)].T
        axes.plot(*marks, "^", color=_BLUE, mfc="none", ms=9, mew=1.5, gid="downloads enter")
    middle, half = (
        (points.min(axis=0) + points.max(axis=0)) / 2,
        0.56 * np.ptp(points, axis=0).max(),
    )
    axes.set_aspect("equal")
    axes.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], xticks=[], yticks=[])
    axes.spines[:].set_color(_GRAY)


def _zoom(whole: Axes, close: Axes, points: Floats, span: float) -> None:
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2 - 0.75 * span
    close.set(xlim=(x, x + 1.5 * span), ylim=(y, y + 1.5 * span), title="Close up")
    whole.indicate_inset((x, y, 1.5 * span, 1.5 * span), edgecolor="black", alpha=1)


def _name(axes: Axes, names: list[str], points: Floats) -> None:
    """Each at the corner of its node where it stays in the frame, and covers the fewest others."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
    taken = np.zeros((0, 2, 2))
    for name, point in zip(names, points, strict=True):
        text = short(name, 16)
        near = point + _CORNERS * (high - low) * 0.01
        far = near + _CORNERS * (high - low) * (0.016 * len(text), 0.03)
        spans = np.sort(np.stack([near, far], axis=1), axis=1)
        outside = ((far < low) | (far > high)).any(axis=1)
        hits = (spans[:, None, 0] < taken[:, 1]) & (taken[:, 0] < spans[:, None, 1])
        corner = int(np.argmin(outside * len(names) + hits.all(axis=2).sum(axis=1)))
        taken, (x, y) = np.append(taken, spans[[corner]], axis=0), _CORNERS[corner].tolist()
        side = {"ha": "left" if x > 0 else "right", "va": "bottom" if y > 0 else "top"}
        label = axes.annotate(
            text, (point[0], point[1]), (4 * x, 3 * y), textcoords="offset points"
        )
        label.set(size=8, bbox=box, **side)


def _draw_curve(axes: Axes, result: CapacityResult) -> None:
    offered, delivered = np.reshape([(t.offered, t.delivered) for t in result.trials], (-1, 2)).T
    bound = result.load.bound
    axes.axline((0, 0), slope=1, color=_GRAY, linewidth=0.8)
    axes.plot([0, *offered], [0, *delivered], color=_BLUE)
    for verdict, (marker, color) in _VERDICTS.items():
        if these := [n for n, trial in enumerate(result.trials) if trial.verdict == verdict]:
            axes.plot(offered[these], delivered[these], marker, color=color, gid=verdict)
    axes.axvline(result.load.sustained.packets_per_slot, color=_BLUE, ls=":", gid="sustained")
    axes.axvline(bound.packets_per_slot, color=_RED, ls="--", gid="bound")
    axes.set(xlim=(0, None), ylim=(0, None), xlabel="offered (packets per slot, all flows)")
    axes.set_ylabel("delivered (packets per slot)")
    mbps = bound.mbps / bound.packets_per_slot
    top = axes.secondary_xaxis(
        "top", functions=(partial(np.multiply, mbps), partial(np.multiply, 1 / mbps))
    )
    top.set_xlabel("offered (Mbit/s)")
    axes.grid(alpha=0.3)
