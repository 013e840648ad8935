"""What link sharing does to the latency of bursts, as they grow.

The factor 1 is the paper's load in docs/findings.md. Any other multiplies the rates of the bursty
flows, and leaves the meshes, the streams and the bursts' times as they are. A change is that of the
means, and its range is that of the changes in single meshes.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from operator import attrgetter

import bpmesh
from bpmesh.api import prepare
from tools.bench.shared import Figure, Table, describe, sized

SMOKE = [{"nodes": 12, "slots": 150}]

FIGURES = {
    "latency": "composite latency in slots",
    "delivered_latency": "latency of delivered packets in slots",
    "undelivered_share": "share still waiting at the end",
}


def run(
    nodes: int = 100, slots: int = 1000, factors: Sequence[float] = (1, 33), seeds: int = 100
) -> Iterator[Table]:
    keys = sized(nodes, slots)
    chosen = range(1, seeds + 1)
    for factor in factors:
        grown = [with_larger_bursts(bpmesh.Scenario(seed=seed, **keys), factor) for seed in chosen]
        yield Table(f"{describe(keys)}, bursts × {factor:g}", chosen, _compare_rules(grown))


def with_larger_bursts(scenario: bpmesh.Scenario, factor: float) -> bpmesh.Scenario:
    """The scenario with its random flows written out, and the bursty ones' rates multiplied."""
    world = prepare(scenario, "fast")
    flows = [
        {
            "source": world.mesh.ids[flow.source],
            "destination": world.mesh.ids[flow.destination],
            "kind": flow.kind,
            "start": flow.start,
            "rate": flow.rate * factor if flow.kind == "bursty" else flow.rate,
        }
        for flow in world.flows
    ]
    return scenario.replace({"traffic": {"flows": flows}})


def _compare_rules(scenarios: Sequence[bpmesh.Scenario]) -> dict[str, Figure]:
    exclusive = [_run_rule(scenario, "exclusive") for scenario in scenarios]
    maxu = [_run_rule(scenario, "maxu") for scenario in scenarios]
    figures = {}
    sizes = [flow.generated for result in maxu for flow in result.flows if flow.kind == "bursty"]
    if sizes:
        figures["packets in a burst"] = Figure.of(sizes)
    for kind, key in product(("bursty", "streaming"), FIGURES):
        read = attrgetter(f"summary.{key}.{kind}")
        pairs = zip(map(read, exclusive), map(read, maxu), strict=True)
        known = [pair for pair in pairs if None not in pair]  # A mesh may lack flows of this kind.
        if known:
            figures |= _paired_figures(f"{kind}, {FIGURES[key]}", known)
    return figures


def _run_rule(scenario: bpmesh.Scenario, rule: str) -> bpmesh.Result:
    return bpmesh.run(scenario.replace({"routing.selection": rule}), engine="fast")


def _paired_figures(label: str, pairs: Sequence[tuple[float, float]]) -> dict[str, Figure]:
    """Each rule's figure and the change between them, from each mesh's (exclusive, maxu)."""
    exclusive = Figure.of([old for old, _ in pairs])
    maxu = Figure.of([new for _, new in pairs])
    figures = {f"{label}, exclusive": exclusive, f"{label}, maxu": maxu}
    changes = [100 * (new / old - 1) for old, new in pairs if old]
    if changes:
        change = 100 * (maxu.mean / exclusive.mean - 1)
        figures[f"{label}, change in %"] = Figure(change, min(changes), max(changes))
    return figures
