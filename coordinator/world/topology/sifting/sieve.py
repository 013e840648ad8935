"""From listed links to a rate for each direction. Each step counts what it takes out."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from coordinator.formats import link_kinds
from coordinator.formats.link_kinds import OTHER, RADIO, SUBNET, UNTYPED, is_tunnel
from coordinator.formats.listing import Listing, Remarks
from coordinator.formats.topology_keys import Topology
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.text import naming
from coordinator.inputs.values import count
from coordinator.world.mesh import WIRED, Ints
from coordinator.world.topology.sifting.channels import Ends, Medium, Rates, fastest
from coordinator.world.topology.sifting.metrics import Measure
from coordinator.world.topology.sifting.node_list import NodeList, is_down, is_gateway
from coordinator.world.topology.sifting.positions import Positions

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
    channels: list[str]
    """What `interference.channels` reads, or empty names."""
    medium: Medium


class Sieve:
    def __init__(self, found: FileMesh, topology: Topology, remarks: Remarks) -> None:
        self.found, self.topology, self.remarks = found, topology, remarks
        self.barred: dict[int, str] = {}
        """The nodes that cannot be in the mesh, each with the reason."""
        self.keeps_tunnels = topology.wires is True
        self.channels = list(found.channels)
        """For each listed link."""
        self.hidden_tunnels: set[int] = set()
        """The links that are left out as tunnels, although their kind is that of cables."""
        self._choose_kinds()
        self.given_mbps: set[Ends] = set()
        """The wires that have no rate of their own, as (low, high)."""
        self.zero_one_way = 0
        """Links that are one-way because the other direction has a rate of zero."""
        self._bar_nodes()
        self.usable = list(self._usable_links())
        """The numbers of the links that passed."""
        self.out_of_bounds = self._out_of_bounds()
        if self.keeps_tunnels:
            for number in self.out_of_bounds:
                self.channels[number] = WIRED
        else:
            self.usable = [number for number in self.usable if number not in self.out_of_bounds]
        self.rates, self.channel_of = self._directed_rates()
        self.one_way = [ends for ends in self.rates if ends[::-1] not in self.rates]
        self._settle_one_way()

    @cached_property
    def links(self) -> Ints:
        """Sorted rows of (source, target)."""
        return np.array(sorted(self.rates), dtype=np.int64).reshape(-1, 2)

    @cached_property
    def part(self) -> Ints:
        return strong_parts(len(self.found.listed.nodes), self.links)

    def _choose_kinds(self) -> None:
        listing, topology, present = self.found.listing, self.topology, set(self.found.kinds)
        wires = link_kinds.wired_kinds(present, listing, topology)
        if topology.wires is not False and topology.link_types is None:
            # A tunnel that the scenario's own channels call a wire is kept too.
            tuned = zip(self.found.kinds, self.found.channels, strict=True)
            named = {kind for kind, channel in tuned if channel == WIRED}
            wires |= {kind for kind in named if link_kinds.is_wire(kind, listing)}
        self.unwanted = link_kinds.unwanted_kinds(present, wires, listing, topology, self.remarks)
        self.remedies = link_kinds.remedies(present, self.unwanted, topology, listing)
        if self.unwanted == present:
            key = self.remedies[0].setting if self.remedies else 'topology.link_types="subnet"'
            raise InputError(
                f"all its links are of type {link_kinds.named(present)}; {key} uses them"
            )
        for number, kind in enumerate(self.found.kinds if wires else ()):
            if kind in wires:
                self.channels[number] = WIRED
        if OTHER in wires and not self.keeps_tunnels:
            self.hidden_tunnels = self._others_to_servers()
        if self.hidden_tunnels and not any(one.key == "wires" for one in self.remedies):
            self.remedies.insert(0, link_kinds.Remedy({OTHER}, "wires", True))

    def _others_to_servers(self) -> set[int]:
        """Freifunk's maps give the type `other` to cables, and also to some tunnels.

        A tunnel ends at a server: a node without radio links or a position that is marked as a
        gateway, or at which several other tunnels end.
        """
        links = list(zip(self.found.ends, self.found.kinds, strict=True))
        on_air = {end for ends, kind in links if kind in RADIO or kind == UNTYPED for end in ends}
        tunnels = Counter(end for ends, kind in links if is_tunnel(kind) for end in ends)
        servers = {
            index
            for index, node in enumerate(self.found.listed.nodes)
            if index not in on_air
            and math.isnan(self.found.positions.values[index, 0])
            and (is_gateway(node.attributes) or tunnels[index] > 1)
        }
        return {
            number
            for number, (ends, kind) in enumerate(links)
            if kind == OTHER and not servers.isdisjoint(ends)
        }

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
        for remedy in self.remedies if self.topology.link_types is None else ():
            how = "wires" if remedy.key == "wires" else "radio links"
            kinds = link_kinds.named(remedy.kinds)
            self.remarks.keeping.append(f"{remedy.setting} keeps {kinds} as {how}")
        for number, (source, target) in enumerate(found.ends):
            if source == target:
                left_out["self loop", ""] += 1
            elif found.kinds[number] in self.unwanted:
                left_out["link", of_type] += found.kinds[number] != SUBNET
            elif number in self.hidden_tunnels:
                left_out["tunnel", f"of type {OTHER}"] += 1
            elif self.topology.down != "keep" and is_down(found.listing.links[number].attributes):
                left_out["link", "marked down"] += 1
            elif source not in self.barred and target not in self.barred:
                yield number

    def _out_of_bounds(self) -> set[int]:
        """The radio links that `max_length` and `max_degree` take for tunnels."""
        length, degree = self.topology.max_length, self.topology.max_degree
        if length is None and degree is None:
            return set()
        numbers = [number for number in self.usable if self.channels[number] != WIRED]
        pairs = [self.found.ends[number] for number in numbers]
        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        out = np.zeros(len(ends), dtype=bool)
        if length is not None:
            if np.isnan(self.found.positions.values[:, 0]).all():
                raise InputError("has no positions for topology.max_length; use max_degree")
            out = self.found.positions.distances(ends) > length
            self._tell_tunnels(int(out.sum()), f"longer than {length:,g}")
        if degree is not None:
            at_hub = (np.bincount(undirected(pairs).ravel())[ends] > degree).any(axis=1) & ~out
            self._tell_tunnels(int(at_hub.sum()), f"of nodes with more than {degree:,}")
            out |= at_hub
        return {number for number, gone in zip(numbers, out.tolist(), strict=True) if gone}

    def _tell_tunnels(self, links: int, reason: str) -> None:
        if not self.keeps_tunnels:
            self.remarks.left_out["link", reason] = links
        elif links:
            self.remarks.assumed.append(f"took {count(links, 'link')} {reason} for wires")

    def _directed_rates(self) -> tuple[Rates, dict[Ends, str]]:
        listing, measure = self.found.listing, self.found.measure
        topology, remarks = self.topology, self.remarks
        on_channel: defaultdict[str, tuple[Rates, Rates]] = defaultdict(lambda: ({}, {}))
        for number in self.usable:
            link, ends = listing.links[number], self.found.ends[number]
            with naming(link.place):
                there, back = measure.rates(link.attributes)
            stated, implied = on_channel[self.channels[number]]
            if self.channels[number] == WIRED and (measure.metric != "rate" or math.isnan(there)):
                # Of a quality, all that counts is whether the wire works.
                rate = self.found.medium.wire_rate(topology)
                there, back = (way if way < limits.MIN_RATE else rate for way in (there, back))
                self.given_mbps.add((min(ends), max(ends)))
            directed = listing.directed if link.directed is None else link.directed
            directed = directed if topology.directed is None else topology.directed
            remarks.left_out["parallel link", ""] += ends in stated
            self._merge(stated, ends, there)
            if not directed:
                both = directed is False or len(measure.keys) == 2
                self._merge(stated if both else implied, ends[::-1], back)
        unlisted = sum(len(back.keys() - there.keys()) for there, back in on_channel.values())
        if 0 < unlisted < sum(len(back) for _, back in on_channel.values()):
            remarks.assumed.append(
                f"the way back is added for {count(unlisted, 'link')} listed in one direction "
                "(topology.directed=true adds none)"
            )

        merged = {channel: implied | stated for channel, (stated, implied) in on_channel.items()}
        rates, channel_of, beaten = fastest(merged, self.found.medium.radio)
        remarks.left_out["parallel link", "beside a faster one on another channel"] = beaten
        dead = {ends for ends, rate in rates.items() if rate < limits.MIN_RATE}
        alive = {ends: rate for ends, rate in rates.items() if ends not in dead}
        gone = {frozenset(ends) for ends in dead if ends[::-1] not in alive}
        remarks.left_out["link", "of zero rate"] = len(gone)
        self.zero_one_way = sum(ends[::-1] in alive for ends in dead)
        if topology.parallel == "sum":
            del remarks.left_out["parallel link", ""]
            if any(rate > limits.MAX_RATE for rate in alive.values()):
                raise InputError(f"parallel links add up to a rate of over {limits.MAX_RATE:,}")
        return alive, channel_of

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
            self.channel_of.update({ends[::-1]: self.channel_of[ends] for ends in lone})
            self.remarks.assumed.append(f"made {count(len(lone), 'one-way link')} two-way")
        elif self.topology.one_way == "drop":
            for ends in lone:
                del rates[ends]
            self.remarks.left_out["one-way link", ""] = len(lone)
