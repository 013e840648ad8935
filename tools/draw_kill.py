"""Draw the README's picture: a relay is killed, and the mesh recovers.

    python tools/draw_kill.py [FILE]

It runs `examples/relay.toml` on real processes, and shows the first flow. The maps have its packets
on each link before, during and after the outage. The chart has those that arrive, by their way.
"""

import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bpmesh

ROOT = Path(__file__).resolve().parent.parent
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#d55e00", "#c4cad1"
BAR_SLOTS = 5
LABEL_OFFSETS = {"west": (-10, -22), "relay": (20, -18), "east": (10, -22)}


class Hop(NamedTuple):
    """One packet's transmission."""

    slot: int
    source: str
    target: str


def hops_of_first_flow(run: bpmesh.Result) -> list[Hop]:
    hops = []
    rows = zip(*run.table("transmissions").values(), strict=True)
    for slot, source, target, destination, packets in rows:
        if destination == run.flows[0].destination:
            hops += [Hop(slot, source, target)] * packets
    return hops


def draw_map(axes: Axes, run: bpmesh.Result, slots: range, is_relay_dead: bool) -> None:
    """Draw the mesh, with arrows as wide as the flow's packets in these slots."""
    nodes, links = run.table("nodes"), run.table("links")
    places = dict(zip(nodes["node"], zip(nodes["x"], nodes["y"], strict=True), strict=True))
    for source, target in zip(links["source"], links["target"], strict=True):
        axes.plot(*zip(places[source], places[target], strict=True), color=GREY, linewidth=1)

    used = Counter((hop.source, hop.target) for hop in hops_of_first_flow(run) if hop.slot in slots)
    for (source, target), packets in used.items():
        arrow = {
            "arrowstyle": "-|>",
            "color": BLUE if "relay" in (source, target) else ORANGE,
            "linewidth": 2 * packets / len(slots),
            "shrinkA": 9,
            "shrinkB": 8,
        }
        axes.annotate("", places[target], places[source], arrowprops=arrow)

    for place in places.values():
        axes.plot(*place, "o", markersize=15, markerfacecolor="white", markeredgecolor="#444")
    if is_relay_dead:
        axes.plot(*places["relay"], "X", markersize=20, color=RED)
    for node, offset in LABEL_OFFSETS.items():
        axes.annotate(node, places[node], offset, textcoords="offset points", ha="center")
    axes.margins(0.12, 0.14)
    axes.set_axis_off()


def draw_chart(axes: Axes, run: bpmesh.Result) -> None:
    """Draw the packets that reach the flow's destination, with the outage shaded."""
    arrived = [hop for hop in hops_of_first_flow(run) if hop.target == run.flows[0].destination]
    by_relay = [hop.slot for hop in arrived if hop.source == "relay"]
    by_others = [hop.slot for hop in arrived if hop.source != "relay"]
    kill, restart = run.scenario.faults
    axes.axvspan(kill.slot, restart.slot, color="#eceff2", linewidth=0)
    axes.hist(
        [by_relay, by_others],
        bins=range(0, run.summary.slots + 1, BAR_SLOTS),
        stacked=True,
        rwidth=0.85,
        color=[BLUE, ORANGE],
        label=["through the relay", "the long way round"],
    )
    axes.set(xlabel="slot, of 10 ms", xlim=(0, run.summary.slots))
    axes.set_ylabel(f"packets delivered\nin {BAR_SLOTS} slots")
    axes.legend(loc="upper right", frameon=False, borderaxespad=0)
    axes.spines[["top", "right"]].set_visible(False)


def main(file: Path) -> None:
    run = bpmesh.run(ROOT / "examples/relay.toml", trace=True)
    kill, restart = run.scenario.faults
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplot_mosaic([["before", "during", "after"], ["chart"] * 3])
    for name, title, slots in [
        ("before", "A stream crosses the relay", range(kill.slot)),
        ("during", f"Slot {kill.slot}: the relay is killed", range(kill.slot, restart.slot)),
        ("after", f"Slot {restart.slot}: it is back", range(restart.slot, run.summary.slots)),
    ]:
        draw_map(panels[name], run, slots, is_relay_dead=name == "during")
        panels[name].set_title(title)
    draw_chart(panels["chart"], run)
    figure.savefig(file, dpi=130)
    print(f"drew {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs/images/kill-and-recovery.png")
