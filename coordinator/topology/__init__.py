"""From a scenario's `[topology]` table to a mesh."""

import json

import numpy as np

from coordinator.mesh import Mesh
from coordinator.streams import Stream
from coordinator.topology.random_mesh import random_mesh
from coordinator.topology.settings import DEFAULT_NODES, Topology


def load_mesh(topology: Topology, seed: int) -> Mesh:
    if topology.file is None:
        return random_mesh(topology.nodes or DEFAULT_NODES, Stream.TOPOLOGY.of(seed))
    data = json.loads(topology.file.read_bytes())
    ids = tuple(str(node["id"]) for node in data["nodes"])
    positions = np.array([[node.get(axis, np.nan) for axis in "xy"] for node in data["nodes"]])
    links = [
        (ids.index(str(link[a])), ids.index(str(link[b])), float(link["rate"]))
        for link in data["links"]
        for a, b in (("source", "target"), ("target", "source"))
    ]
    source, target, rate = (np.array(column) for column in zip(*sorted(links), strict=True))
    return Mesh(ids, positions.astype(float), source, target, rate)
