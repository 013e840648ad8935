"""The connectivity graph, as every engine sees it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from coordinator.formats.listing import FileFlow

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes go by index, and links are sorted by (source, target).

    It is strongly connected, unless its nodes move.
    """

    ids: tuple[str, ...]
    positions: Floats
    """One row of 2 or 3 Euclidean coordinates per node; NaN where a node has no position."""
    source: Ints
    target: Ints
    rate: Floats
    """Each directed link's long-term rate, in packets per slot."""
    notes: tuple[str, ...] = ()
    """What was dropped or assumed on the way from the user's file."""
    uplinks: tuple[str, ...] = ()
    """The ids of the nodes that the file marks as gateways, or whose tunnels were left out."""

    @classmethod
    def numbered(cls, positions: Floats, one: Ints, other: Ints, rate: Floats) -> "Mesh":
        """The nodes n0, n1, …, with a two-way link from each of `one` to its `other`."""
        source, target = np.concatenate([one, other]), np.concatenate([other, one])
        order = np.lexsort((target, source))
        ids = tuple(f"n{index}" for index in range(len(positions)))
        return cls(ids, positions, source[order], target[order], np.tile(rate, 2)[order])

    @property
    def nodes(self) -> int:
        return len(self.ids)

    @property
    def links(self) -> int:
        """The number of directed links."""
        return len(self.source)

    @property
    def placed(self) -> bool:
        """Whether every node has a position."""
        return bool(np.isfinite(self.positions).all())

    def places(self) -> list[list[float | None]]:
        """Each node's x and y, for tables and JSON: None where it has no position."""
        rows = self.positions[:, :2].tolist()
        return [[None if math.isnan(value) else value for value in row] for row in rows]

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.ids)}

    @cached_property
    def link_index(self) -> dict[tuple[int, int], int]:
        ends = zip(self.source.tolist(), self.target.tolist(), strict=True)
        return {link: index for index, link in enumerate(ends)}

    @cached_property
    def first_link(self) -> Ints:
        """Node i's outgoing links are first_link[i]:first_link[i + 1]."""
        return np.searchsorted(self.source, np.arange(self.nodes + 1))

    @cached_property
    def undirected(self) -> tuple[Ints, Ints]:
        """The undirected links as sorted (low, high) rows, and each directed link's row."""
        low, high = np.minimum(self.source, self.target), np.maximum(self.source, self.target)
        keys, row = np.unique(low * self.nodes + high, return_inverse=True)
        return np.column_stack(np.divmod(keys, self.nodes)), row

    @cached_property
    def lengths(self) -> Floats:
        """The length of each undirected link."""
        ends = self.undirected[0]
        offsets = self.positions[ends[:, 0]] - self.positions[ends[:, 1]]
        return np.asarray(np.sqrt((offsets**2).sum(axis=1)))

    @cached_property
    def neighbors(self) -> list[list[int]]:
        """Each node's radio neighbors, in index order: those joined to it in either direction."""
        neighbors: list[list[int]] = [[] for _ in self.ids]
        for low, high in self.undirected[0].tolist():
            neighbors[low].append(high)
            neighbors[high].append(low)
        return neighbors


@dataclass(frozen=True, eq=False)
class Reading:
    """A mesh, and how it relates to its file."""

    mesh: Mesh
    format: str
    nodes: int
    """Different nodes in the file."""
    links: int
    """Different pairs of nodes that the file links."""
    parts: tuple[int, ...]
    """The sizes of the strongly connected parts of the usable links, largest first."""
    absent: Mapping[str, str] = field(default_factory=dict)
    """For names in the file that are not ids in the mesh: why not."""
    flows: tuple[FileFlow, ...] = ()

    @classmethod
    def whole(cls, mesh: Mesh, format: str) -> "Reading":
        return cls(mesh, format, mesh.nodes, mesh.links // 2, (mesh.nodes,))
