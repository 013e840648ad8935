"""Time studies on one local worker and on two. Needs two idle cores.

The rate is that of the runs alone. Starting Dask and drawing plots take the same few seconds
however long a study is, so the whole time is shown beside it.
"""

import sys
import tempfile
import time
from pathlib import Path

from seeds import SEEDS, Figures, describe, main, report

import bpmesh
from bpmesh.studies.runner import run_study
from bpmesh.studies.study_file import read_study

STUDY = """
seeds = {seeds}
scenario.slots = {slots}
scenario.topology.nodes = {nodes}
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
    if last == first:
        sys.exit("all results came at once; give more --networks")
    return (last - first) / (stop - start), whole


def workers(nodes: int = 100, slots: int = 1000, networks: int = 60, seeds: int = SEEDS) -> None:
    """Each seed stands for a study with networks of its own."""

    def one(seed: int) -> Figures:
        own = list(range((seed - 1) * networks + 1, seed * networks + 1))
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "study.toml")
            file.write_text(STUDY.format(seeds=own, slots=slots, nodes=nodes))
            (pair, pair_s), (single, single_s) = measure(file, 2), measure(file, 1)
        return {
            "runs per second on one worker": single,
            "runs per second, two workers / one": pair / single,
            "all told on one worker, s": single_s,
            "all told, one worker / two": single_s / pair_s,
        }

    bpmesh.run(bpmesh.Scenario(slots=1), engine="fast")  # So that no worker compiles.
    keys = {"slots": slots, "topology": {"nodes": nodes}}
    report(f"{describe(keys)}, two rules on {networks} networks for each seed", seeds, one)


if __name__ == "__main__":
    main(__doc__, workers)
