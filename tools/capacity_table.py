"""How much of the capacity bound each selection rule sustains, over random networks.

Prints a row of the table in docs/capacity.md for each kind of control that is asked for.
"""

import argparse
import logging
import statistics
import sys
from typing import get_args

import bpmesh
from node_agent.protocol.rule_names import Selection

CONTROLS = {"free": None, "charged": {"protocol": "lean", "charge": True}}


def share(nodes: int, seed: int, selection: str, control: str) -> float:
    result = bpmesh.capacity(
        bpmesh.Scenario(
            seed=seed,
            topology={"nodes": nodes},
            traffic={"model": "streaming", "rate": 1},
            routing={"selection": selection},
            control=CONTROLS[control],
        )
    )
    ratio = result.sustained / result.bound
    print(f"{control}, {selection}, seed {seed}: {ratio:.3f}", file=sys.stderr)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=20)
    parser.add_argument("--networks", type=int, default=20, help="seeds 1 up to this")
    parser.add_argument("--control", choices=list(CONTROLS), help="only this row")
    asked = parser.parse_args()
    logging.basicConfig(format="warning: %(message)s")
    rules, seeds = get_args(Selection), range(1, asked.networks + 1)
    print(f"| Mean (least to greatest) | {' | '.join(rules)} |")
    for control in [asked.control] if asked.control else CONTROLS:
        columns = ([share(asked.nodes, seed, rule, control) for seed in seeds] for rule in rules)
        cells = (f"{statistics.mean(x):.2f} ({min(x):.2f} to {max(x):.2f})" for x in columns)
        print(f"| {control} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
