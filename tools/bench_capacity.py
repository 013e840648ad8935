"""Time `bpmesh capacity` against `bpmesh run --engine memory` on the same scenario.

Each time is the processor time of a whole command, so other load on the machine matters little.
"""

import subprocess
import sys
import tempfile

from measure import children_cpu_s
from seeds import SEEDS, Figures, describe, main, report


def cpu_seconds(*arguments: object) -> float:
    before = children_cpu_s()
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "bpmesh", *map(str, arguments), "--out", folder]
        ended = subprocess.run(line, capture_output=True, text=True, check=False)
    if ended.returncode:
        sys.exit(ended.stderr)
    return children_cpu_s() - before


def capacity(nodes: int = 60, slots: int = 1000, seeds: int = SEEDS) -> None:
    """`slots` is the length of the run. A capacity chooses that of its trials."""

    def one(seed: int) -> Figures:
        scenario = "--nodes", nodes, "--seed", seed
        took = cpu_seconds("capacity", *scenario)
        run = cpu_seconds("run", "--engine", "memory", "--slots", slots, *scenario)
        return {"a capacity, s": took, "a run on memory, s": run, "capacity / run": took / run}

    cpu_seconds("run", "--engine", "fast", "--slots", 1)  # Compiles the loop, if need be.
    report(describe({"slots": slots, "topology": {"nodes": nodes}}), seeds, one)


if __name__ == "__main__":
    main(__doc__, capacity)
