"""The connectivity graph, as every engine sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from coordinator.formats.listing import FileFlow

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
WIRED = "wired"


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
    channels: tuple[str, ...] = ()
    """The names of its channels, `WIRED` among them. Empty if all links share one."""
    channel: Ints | None = None
    """Then each directed link's place among those."""

    @classmethod
    def numbered(
        cls, positions: Floats, one: Ints, other: Ints, rate: Floats, ids: tuple[str, ...] = ()
    ) -> "Mesh":
        """These nodes, or n0, n1, …, with a two-way link from each of `one` to its `other`."""
        source, target = np.concatenate([one, other]), np.concatenate([other, one])
        order = np.argsort(source * len(positions) + target)
        ids = ids or tuple(f"n{index}" for index in range(len(positions)))
        return cls(ids, positions, source[order], target[order], np.tile(rate, 2)[order])

    @classmethod
    def unlinked(
        cls, ids: tuple[str, ...], positions: Floats, notes: tuple[str, ...] = ()
    ) -> "Mesh":
        none = np.empty(0, dtype=np.int64)
        return cls(ids, positions, none, none, np.empty(0), notes)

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

    @cached_property
    def wired(self) -> NDArray[np.bool_]:
        """For each directed link, whether it is a wire."""
        if WIRED not in self.channels:
            return np.zeros(self.links, dtype=np.bool_)
        return np.asarray(self.channel == self.channels.index(WIRED))

    @property
    def on_air(self) -> "Mesh":
        """The mesh without its wires, which may be in pieces."""
        return self.only(~self.wired) if WIRED in self.channels else self

    @cached_property
    def mean_rate(self) -> float:
        """The paper's r̄. An exact sum makes it independent of the order of the links."""
        return math.fsum(self._reference_rates.tolist()) / len(self._reference_rates)

    @cached_property
    def max_rate(self) -> float:
        """The paper's r_max. A wire may be faster."""
        return float(self._reference_rates.max())

    @property
    def _reference_rates(self) -> Floats:
        """Those of the radio links, or of the wires if there are no others.

        Biases should be of the size of the queues that radios build up. A fast wire would raise
        them all, even if no packet took it.
        """
        return self.rate if self.wired.all() else self.rate[~self.wired]

    def on_channels(self, names: Sequence[str]) -> "Mesh":
        """With a channel for each directed link. One for all is the same as none."""
        channels, channel = np.unique(np.array(names, dtype=object), return_inverse=True)
        if len(channels) == 1 and channels[0] != WIRED:
            return replace(self, channels=(), channel=None)
        return replace(self, channels=tuple(channels.tolist()), channel=channel)

    def only(self, links: NDArray[np.bool_]) -> "Mesh":
        source, target, rate = self.source[links], self.target[links], self.rate[links]
        channel = None if self.channel is None else self.channel[links]
        return replace(self, source=source, target=target, rate=rate, channel=channel)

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
    def keys(self) -> Ints:
        """For each directed link, source × nodes + target. They rise."""
        return self.source * self.nodes + self.target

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
