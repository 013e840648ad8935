"""What link sharing does to the latency of bursts, as they grow.

python tools/burst_size.py [--factors 1 33] [--nodes 100] [--networks 100]

The factor 1 is the headline of docs/reproduction.md. Any other multiplies the rates of the bursty
flows, and leaves the meshes, the streams and the bursts' times as they are.
"""

import argparse
import logging
from operator import attrgetter
from statistics import mean

import bpmesh
from bpmesh.engines import prepare
from bpmesh.studies.paper.headline import PARTS


def with_larger_bursts(scenario: bpmesh.Scenario, factor: float) -> bpmesh.Scenario:
    world = prepare(scenario, "fast")
    flows = [
        {
            "source": world.mesh.ids[flow.source],
            "destination": world.mesh.ids[flow.destination],
            "kind": flow.kind,
            "start": flow.start,
            "rate": flow.rate * (factor if flow.kind == "bursty" else 1),
        }
        for flow in world.flows
    ]
    return scenario.replace({"traffic": {"flows": flows}})


def compare(scenarios: list[bpmesh.Scenario]) -> None:
    exclusive, maxu = (
        [bpmesh.run(one.replace({"routing.selection": rule}), engine="fast") for one in scenarios]
        for rule in ("exclusive", "maxu")
    )
    size = mean(flow.generated for run in maxu for flow in run.flows if flow.kind == "bursty")
    print(f"Bursts of {size:.0f} packets: exclusive, maxu, the change, and its range over networks")
    for kind in ("bursty", "streaming"):
        for figure, title in PARTS.items():
            read = attrgetter(f"summary.{figure}.{kind}")
            pairs = [(read(one), read(other)) for one, other in zip(exclusive, maxu, strict=True)]
            if known := [pair for pair in pairs if None not in pair]:
                print(f"    {kind}, {title}: {_describe(known)}", flush=True)


def _describe(pairs: list[tuple[float, float]]) -> str:
    before, after = map(mean, zip(*pairs, strict=True))
    text = f"{before:.4g}, {after:.4g}"
    if changes := [new / old - 1 for old, new in pairs if old]:
        text += f", {after / before - 1:+.0%} ({min(changes):+.0%} to {max(changes):+.0%})"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--factors", type=float, nargs="+", default=[1, 33])
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--networks", type=int, default=100, help="seeds 1 up to this")
    asked = parser.parse_args()
    logging.disable(logging.WARNING)  # Large bursts overload the mesh, which the figures show.
    seeds = range(1, asked.networks + 1)
    meshes = [bpmesh.Scenario(seed=seed, topology={"nodes": asked.nodes}) for seed in seeds]
    for factor in asked.factors:
        compare([with_larger_bursts(mesh, factor) for mesh in meshes])


if __name__ == "__main__":
    main()
