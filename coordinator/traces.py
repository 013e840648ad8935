"""Rate and arrival traces: CSV tables of whole numbers by slot."""

import csv
import io
from pathlib import Path

import numpy as np

from coordinator.mesh import Ints, Mesh
from coordinator.text import read_text


def read_rate_trace(path: Path, mesh: Mesh) -> Ints:
    """Rows of (slot, link index, rate), sorted by slot."""
    rows = [
        (
            int(row["slot"]),
            mesh.link_index[mesh.index[row["source"]], mesh.index[row["target"]]],
            int(row["rate"]),
        )
        for row in csv.DictReader(io.StringIO(read_text(path)))
    ]
    return np.array(sorted(rows), dtype=np.int64).reshape(-1, 3)


def read_arrival_trace(path: Path, flows: list[str]) -> Ints:
    """Rows of (slot, flow index, packets), sorted by slot."""
    rows = [
        (int(row["slot"]), flows.index(row["flow"]), int(row["packets"]))
        for row in csv.DictReader(io.StringIO(read_text(path)))
    ]
    return np.array(sorted(rows), dtype=np.int64).reshape(-1, 3)
