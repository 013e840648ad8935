"""Built-in rules against the same rules as policy files, on `fast`: CPU time of whole runs."""

import logging
import time
from functools import partial
from pathlib import Path

from seeds import Figures, Keys, describe, main, report

import bpmesh
from bpmesh.fast.policy import compiling

POLICIES = Path(__file__).parent.parent / "tests" / "policies"
BUILT_IN = {
    "maxu": {},
    "exclusive": {"routing.selection": "exclusive"},
    "rate": {},
    "hol": {"routing.backlog": "hol"},
}
TRAFFIC = {}, {"model": "streaming", "rate": 2}


def seconds(scenario: bpmesh.Scenario) -> float:
    began = time.process_time()
    bpmesh.run(scenario, engine="fast")
    return time.process_time() - began


def ratios(keys: Keys, seed: int) -> Figures:
    plain, figures = bpmesh.Scenario(seed=seed, **keys), {}
    for name, rule in BUILT_IN.items():
        own = plain.replace({"routing.policy": POLICIES / f"{name}.py"})
        figures[f"{name}, policy / built in"] = seconds(own) / seconds(plain.replace(rule))
    return figures


def policies(nodes: int = 100, slots: int = 1000, seeds: int = 30) -> None:
    logging.disable(logging.WARNING)
    for traffic in TRAFFIC:
        keys = {"slots": slots, "topology": {"nodes": nodes}, "traffic": traffic}
        ratios(keys, 0)  # Compiles the policies.
        report(describe(keys), seeds, partial(ratios, keys))
    print(f"compilations in this process: {compiling._compile.cache_info().misses}")


if __name__ == "__main__":
    main(__doc__, policies)
