"""Time `bpmesh capacity` against `bpmesh run --engine memory`, both on the default 100 nodes.

Each time is the processor time of a whole command, so other load on the machine matters little.
The two take turns over three seeds, and the ratio is that of their sums.
"""

import resource
import subprocess
import sys
import tempfile

SEEDS = (1, 2, 3)


def cpu_seconds(*arguments: object) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "bpmesh", *map(str, arguments), "--out", folder]
        ended = subprocess.run(line, capture_output=True, text=True, check=False)
    if ended.returncode:
        sys.exit(ended.stderr)
    return used() - before


def main() -> None:
    cpu_seconds("run", "--engine", "fast", "--slots", 1)  # Compiles the loop, if need be.
    capacities, runs = [], []
    for seed in SEEDS:
        scenario = "--nodes", 100, "--seed", seed
        capacities.append(cpu_seconds("capacity", *scenario))
        runs.append(cpu_seconds("run", "--engine", "memory", *scenario))
        print(f"seed {seed}: capacity {capacities[-1]:.1f} s, memory {runs[-1]:.1f} s", flush=True)
    ratio = sum(capacities) / sum(runs)
    print(f"a capacity takes as long as {ratio:.2f} runs")


if __name__ == "__main__":
    main()
