"""How much of the capacity bound each selection rule sustains, over random networks.

Each part gives figures of docs/findings.md.
"""

import logging
from typing import get_args

from seeds import Figures, Keys, main, report

import bpmesh
from node_agent.protocol.rule_names import Selection


def row(name: str, control: Keys | None, nodes: int, seeds: int) -> None:
    def one(seed: int) -> Figures:
        scenario = bpmesh.Scenario(
            seed=seed,
            topology={"nodes": nodes},
            traffic={"model": "streaming", "rate": 1},
            control=control,
        )
        figures = {}
        for rule in get_args(Selection):
            result = bpmesh.capacity(scenario.replace({"routing.selection": rule}))
            figures[f"{rule}, sustained / bound"] = result.sustained / result.bound
        return figures

    report(f"{nodes} nodes, 0.4 flows per node, streaming at the limit, {name}", seeds, one)


def free(nodes: int = 20, seeds: int = 20) -> None:
    row("free control", None, nodes, seeds)


def charged(nodes: int = 20, seeds: int = 20) -> None:
    row("lean, airtime paid", {"protocol": "lean", "charge": True}, nodes, seeds)


def minislots(nodes: int = 20, seeds: int = 20) -> None:
    row("lean, mini-slots paid", {"protocol": "lean", "charge": "minislots"}, nodes, seeds)


if __name__ == "__main__":
    logging.basicConfig(format="warning: %(message)s")
    main(__doc__, free, charged, minislots)
