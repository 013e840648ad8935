"""Built-in rules against the same rules as policy files, on `fast`: 100 nodes, whole runs."""

import logging
import time
from pathlib import Path
from statistics import median

import bpmesh
from bpmesh.fast.policy import compiling

POLICIES = Path(__file__).parent.parent / "tests" / "policies"
BUILT_IN = {
    "maxu": {},
    "exclusive": {"routing.selection": "exclusive"},
    "rate": {},
    "hol": {"routing.backlog": "hol"},
}
TRAFFIC = {"default traffic": {}, "streaming at λ = 2": {"model": "streaming", "rate": 2}}


def seconds(scenario: bpmesh.Scenario) -> float:
    began = time.process_time()
    bpmesh.run(scenario, engine="fast")
    return time.process_time() - began


def main() -> None:
    logging.disable(logging.WARNING)
    for label, traffic in TRAFFIC.items():
        for name, keys in BUILT_IN.items():
            ratios = []
            for seed in range(31):
                plain = bpmesh.Scenario(seed=seed, topology={"nodes": 100}, traffic=traffic)
                own = plain.replace({"routing.policy": POLICIES / f"{name}.py"})
                ratios.append(seconds(own) / seconds(plain.replace(keys)))
            print(f"{label}, {name}: {median(ratios[1:]):.2f} times the built-in rule's time")
    print(f"compilations in this process: {compiling._compile.cache_info().misses}")


if __name__ == "__main__":
    main()
