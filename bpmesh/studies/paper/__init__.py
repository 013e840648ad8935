"""The three experiments of Zhao et al., arXiv:2512.09902, as study files beside this one."""

from pathlib import Path

from bpmesh.studies.plan import Study
from bpmesh.studies.study_file import read_study

THROUGHPUT, BY_LOAD, BY_SIZE = "throughput", "latency-by-load", "latency-by-size"
EXCLUSIVE = {bias: f"Exclusive, {bias} bias" for bias in ("uniform", "rate")}
MAXU = {bias: f"MaxU, {bias} bias" for bias in ("uniform", "rate")}
SHORTEST_PATH = "Shortest path"

QUICK_SEEDS = 20
_QUICK_GRIDS = {
    THROUGHPUT: {"traffic.rate": [0.1, 1.0, 2.0, 4.0, 8.0, 12.0]},
    BY_LOAD: {"traffic.rate": [0.3, 0.9, 1.8, 3.0, 4.5, 6.0]},
    BY_SIZE: {"topology.nodes": [20, 40, 60, 80, 100]},
}


def paper_studies(quick: bool) -> dict[str, Study]:
    """By name, in the paper's order. The quick ones keep some of the points and seeds."""
    return {
        name: read_study(
            Path(__file__).with_name(f"{name}.toml"),
            {"seeds": QUICK_SEEDS, "grid": grid} if quick else None,
        )
        for name, grid in _QUICK_GRIDS.items()
    }
