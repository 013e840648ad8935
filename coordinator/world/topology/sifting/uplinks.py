"""The nodes at which a file's mesh meets the outside: its gateways, and the ends of its tunnels.

A tunnel that is left out is a way out at both its ends. One that is kept as a wire is part of the
mesh, and the way out is at its server.
"""

import re
from collections import Counter

from coordinator.formats.link_kinds import OTHER, SUBNET, is_planned, is_tunnel
from coordinator.inputs.values import count, shown
from coordinator.world.mesh import WIRED
from coordinator.world.topology.sifting.channels import Ends
from coordinator.world.topology.sifting.node_list import is_down, is_gateway
from coordinator.world.topology.sifting.sieve import Sieve

_DEFAULT_ROUTE = re.compile(r"/0(?:\.0){0,3}$")


def uplinks(sieve: Sieve) -> set[int]:
    """Among all nodes of the file, whether or not the mesh keeps them."""
    found, nodes = sieve.found, sieve.found.listed.nodes
    marked = {number for number, node in enumerate(nodes) if is_gateway(node.attributes)}
    outlets, usable = set(marked), set(sieve.usable)
    tunnels: set[Ends] = set()
    for number, (ends, kind) in enumerate(zip(found.ends, found.kinds, strict=True)):
        if kind == SUBNET:
            if _DEFAULT_ROUTE.search(str(nodes[ends[1]].id)):
                outlets.add(ends[0])
            continue
        # Freifunk's maps often give the tunnel to a gateway the type `other`.
        tunnel = is_tunnel(kind) or (kind == OTHER and not marked.isdisjoint(ends))
        beyond = number in sieve.out_of_bounds or number in sieve.hidden_tunnels
        if number in usable:
            if (tunnel or beyond) and sieve.channels[number] == WIRED:
                tunnels.add((min(ends), max(ends)))
        elif ((tunnel and kind in sieve.unwanted) or beyond) and ends[0] != ends[1]:
            down = is_down(found.listing.links[number].attributes)
            if not (down or is_planned(kind)) and sieve.barred.keys().isdisjoint(ends):
                outlets.update(ends)
    if servers := _servers(sieve, tunnels, outlets):
        first = shown(list(found.listed.index)[min(servers)])
        sieve.remarks.assumed.append(
            f"tunnels are taken to lead out at {count(len(servers), 'node')}, such as {first}"
        )
    return outlets | servers


def _servers(sieve: Sieve, tunnels: set[Ends], known: set[int]) -> set[int]:
    """Of each tunnel that ends at no `known` way out: the end with more tunnels, or else the one
    without radio links, or else both."""
    ending = Counter(end for ends in tunnels for end in ends)
    on_air = {end for ends, name in sieve.channel_of.items() if name != WIRED for end in ends}
    rank = {node: (number, node not in on_air) for node, number in ending.items()}
    return {
        end
        for ends in tunnels
        if known.isdisjoint(ends)
        for end, other in (ends, ends[::-1])
        if rank[end] >= rank[other]
    }
