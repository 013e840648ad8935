"""Time one study on one local worker and on two. Needs two idle cores.

The rate is that of the runs alone. Starting Dask and drawing plots take the same few seconds
however long a study is, so the whole time is shown beside it.
"""

import sys
import tempfile
import time
from pathlib import Path

import bpmesh
from bpmesh.studies.runner import run_study
from bpmesh.studies.study_file import read_study

STUDY = """
seeds = 300
scenario.topology.nodes = 100
grid.routing.selection = ["exclusive", "maxu"]
"""


def measure(file: Path, workers: int) -> tuple[float, float]:
    """Runs per second from the first result to the last, and the seconds for everything."""
    marks: list[tuple[int, float]] = []
    began = time.perf_counter()
    result = run_study(
        read_study(file),
        file.with_name(f"on-{workers}"),
        workers,
        progress=lambda done: marks.append((done, time.perf_counter())),
    )
    whole = time.perf_counter() - began
    if result.status != "complete":
        sys.exit("runs failed")
    (first, start), (last, stop) = marks[1], marks[-1]
    rate = (last - first) / (stop - start)
    print(f"{workers} worker(s): {rate:.1f} runs/s; {last} runs in {whole:.1f} s all told")
    return rate, whole


def main() -> None:
    bpmesh.run(bpmesh.Scenario(slots=1), engine="fast")  # So that no worker compiles.
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "study.toml")
        file.write_text(STUDY)
        two, one = measure(file, 2), measure(file, 1)
    speedup = two[0] / one[0]
    print(f"two are {speedup:.2f} times as quick as one; all told, {one[1] / two[1]:.2f} times")


if __name__ == "__main__":
    main()
