"""From listed links to a rate for each direction. Each step counts what it takes out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from coordinator.formats import link_kinds
from coordinator.formats.link_kinds import SUBNET
from coordinator.formats.listing import Listing, Remarks
from coordinator.formats.topology_keys import Topology
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.text import naming
from coordinator.inputs.values import count
from coordinator.world.mesh import Ints
from coordinator.world.topology.sifting.metrics import Measure
from coordinator.world.topology.sifting.node_list import NodeList, is_down
from coordinator.world.topology.sifting.positions import Positions

Ends = tuple[int, int]
Rates = dict[Ends, float]
NOT_A_NODE = "it is a subnet"


def undirected(pairs: list[Ends]) -> Ints:
    """Each pair of different nodes once, as a row of (low, high)."""
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    low, high = ends.min(axis=1), ends.max(axis=1)
    keys = np.unique((low * limits.MAX_NODES + high)[low != high])
    return np.column_stack(np.divmod(keys, limits.MAX_NODES))


def strong_parts(nodes: int, ends: Ints) -> Ints:
    """For each node, the number of its strongly connected part."""
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, connection="strong")[1])


@dataclass(frozen=True, eq=False)
class FileMesh:
    """All of a file's nodes and links, interpreted, before any is left out."""

    listing: Listing
    listed: NodeList
    positions: Positions
    measure: Measure
    ends: list[Ends]
    kinds: list[str]


class Sieve:
    def __init__(self, found: FileMesh, topology: Topology, remarks: Remarks) -> None:
        self.found, self.topology, self.remarks = found, topology, remarks
        self.barred: dict[int, str] = {}
        """The nodes that cannot be in the mesh, each with the reason."""
        self.unwanted = link_kinds.unwanted_kinds(found.kinds, found.listing, topology, remarks)
        self.zero_one_way = 0
        """Links that are one-way because the other direction has a rate of zero."""
        self._bar_nodes()
        radio = list(self._usable_links())
        self.usable = self._within_bounds(radio)
        """The numbers of the links that passed."""
        self.out_of_bounds = set(radio).difference(self.usable)
        self.rates = self._directed_rates()
        self.one_way = [ends for ends in self.rates if ends[::-1] not in self.rates]
        self._settle_one_way()

    @cached_property
    def links(self) -> Ints:
        """Sorted rows of (source, target)."""
        return np.array(sorted(self.rates), dtype=np.int64).reshape(-1, 2)

    @cached_property
    def part(self) -> Ints:
        return strong_parts(len(self.found.listed.nodes), self.links)

    def _bar_nodes(self) -> None:
        listed, topology, remarks = self.found.listed, self.topology, self.remarks
        if topology.down != "keep":
            down = [index for index, node in enumerate(listed.nodes) if is_down(node.attributes)]
            self.barred.update(dict.fromkeys(down, "it is offline"))
            remarks.left_out["offline node", ""] = len(down)
        subnets: set[int] = set()
        if SUBNET in self.unwanted:
            links = list(zip(self.found.ends, self.found.kinds, strict=True))
            subnets = {target for (_, target), kind in links if kind == SUBNET}
            subnets -= {end for ends, kind in links if kind != SUBNET for end in ends}
            self.barred.update(dict.fromkeys(subnets, NOT_A_NODE))
            remarks.left_out["subnet", ""] = len(subnets)
        if topology.unlisted == "drop" and listed.declared:
            unlisted = range(listed.declared, len(listed.nodes))
            self.barred.update(dict.fromkeys(unlisted, "only links name it"))
            remarks.left_out["node", "that only links name"] = len(unlisted)
        else:
            listed.note_unlisted(remarks)

    def _usable_links(self) -> Iterator[int]:
        found, left_out = self.found, self.remarks.left_out
        of_type = f"of type {link_kinds.named(self.unwanted - {SUBNET})}"
        if self.unwanted and self.topology.link_types is None:
            self.remarks.keeping.append(f"{link_kinds.KEEP_ALL} keeps links of every type")
        for number, (source, target) in enumerate(found.ends):
            if source == target:
                left_out["self loop", ""] += 1
            elif found.kinds[number] in self.unwanted:
                left_out["link", of_type] += found.kinds[number] != SUBNET
            elif self.topology.down != "keep" and is_down(found.listing.links[number].attributes):
                left_out["link", "marked down"] += 1
            elif source not in self.barred and target not in self.barred:
                yield number

    def _within_bounds(self, numbers: list[int]) -> list[int]:
        """The links without those that `max_length` and `max_degree` take for tunnels."""
        length, degree = self.topology.max_length, self.topology.max_degree
        if length is None and degree is None:
            return numbers
        pairs = [self.found.ends[number] for number in numbers]
        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        out = np.zeros(len(ends), dtype=bool)
        if length is not None:
            if np.isnan(self.found.positions.values[:, 0]).all():
                raise InputError("has no positions for topology.max_length; use max_degree")
            out = self.found.positions.distances(ends) > length
            self.remarks.left_out["link", f"longer than {length:,g}"] = int(out.sum())
        if degree is not None:
            at_hub = (np.bincount(undirected(pairs).ravel())[ends] > degree).any(axis=1) & ~out
            reason = f"of nodes with more than {degree:,}"
            self.remarks.left_out["link", reason] = int(at_hub.sum())
            out |= at_hub
        return [number for number, gone in zip(numbers, out.tolist(), strict=True) if not gone]

    def _directed_rates(self) -> Rates:
        listing, measure = self.found.listing, self.found.measure
        topology, remarks = self.topology, self.remarks
        stated: Rates = {}
        implied: Rates = {}
        for number in self.usable:
            link, ends = listing.links[number], self.found.ends[number]
            with naming(link.place):
                there, back = measure.rates(link.attributes)
            directed = listing.directed if link.directed is None else link.directed
            directed = directed if topology.directed is None else topology.directed
            remarks.left_out["parallel link", ""] += ends in stated
            self._merge(stated, ends, there)
            if not directed:
                both = directed is False or len(measure.keys) == 2
                self._merge(stated if both else implied, ends[::-1], back)
        if 0 < (unlisted := len(implied.keys() - stated.keys())) < len(implied):
            remarks.assumed.append(
                f"the way back is added for {count(unlisted, 'link')} listed in one direction "
                "(topology.directed=true adds none)"
            )

        rates = implied | stated
        dead = {ends for ends, rate in rates.items() if rate < limits.MIN_RATE}
        alive = {ends: rate for ends, rate in rates.items() if ends not in dead}
        gone = {frozenset(ends) for ends in dead if ends[::-1] not in alive}
        remarks.left_out["link", "of zero rate"] = len(gone)
        self.zero_one_way = sum(ends[::-1] in alive for ends in dead)
        if topology.parallel == "sum":
            del remarks.left_out["parallel link", ""]
            if any(rate > limits.MAX_RATE for rate in alive.values()):
                raise InputError(f"parallel links add up to a rate of over {limits.MAX_RATE:,}")
        return alive

    def _merge(self, rates: Rates, ends: Ends, rate: float) -> None:
        """Join parallel links. A given rate wins over one yet to be drawn (NaN), unless it is 0."""
        old = rates.get(ends)
        if old is not None:
            if math.isnan(old) or math.isnan(rate):
                given = rate if math.isnan(old) else old
                rate = given if given >= limits.MIN_RATE else math.nan
            else:
                rate = old + rate if self.topology.parallel == "sum" else max(old, rate)
        rates[ends] = rate

    def _settle_one_way(self) -> None:
        rates, lone = self.rates, self.one_way
        if self.topology.one_way == "mirror" and lone:
            rates.update({ends[::-1]: rates[ends] for ends in lone})
            self.remarks.assumed.append(f"made {count(len(lone), 'one-way link')} two-way")
        elif self.topology.one_way == "drop":
            for ends in lone:
                del rates[ends]
            self.remarks.left_out["one-way link", ""] = len(lone)
