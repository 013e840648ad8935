"""The one step from any file's nodes and links to a strongly connected mesh.

Links pass a sieve (self loops, types, what is down, zero rates), parallel ones are merged by
direction, and one strongly connected part is kept. What then looks wrong gets a warning.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from coordinator.formats.link_kinds import ETHERNET, UNTYPED, kinds_of, read_directions
from coordinator.formats.listing import Listing, Remarks
from coordinator.formats.topology_keys import Topology
from coordinator.inputs.errors import InputError
from coordinator.inputs.text import naming
from coordinator.inputs.values import count
from coordinator.world.mesh import WIRED, Floats, Ints, Mesh, Reading
from coordinator.world.topology.generated import draw_rates
from coordinator.world.topology.lookup import find
from coordinator.world.topology.sifting.channels import (
    Medium,
    channel_keys,
    note_channels,
    read_channels,
)
from coordinator.world.topology.sifting.columns import note_unused_columns
from coordinator.world.topology.sifting.doubts import doubts
from coordinator.world.topology.sifting.dropped_nodes import (
    refuse_misread_arrows,
    why_most_are_dropped,
)
from coordinator.world.topology.sifting.metrics import choose_measure
from coordinator.world.topology.sifting.node_list import NodeList, is_down
from coordinator.world.topology.sifting.positions import read_positions
from coordinator.world.topology.sifting.sieve import FileMesh, Sieve, undirected
from coordinator.world.topology.sifting.uplinks import uplinks


def nodes_only(listing: Listing, topology: Topology, medium: Medium) -> Reading:
    """Of a file without links."""
    listing.check_size()
    remarks = Remarks(assumed=list(listing.assumed))
    listed = NodeList(listing, remarks)
    positions = read_positions(listed.nodes, listing, topology.coordinates, remarks)
    down = [is_down(node.attributes) and topology.down != "keep" for node in listed.nodes]
    kept, offline = np.flatnonzero(np.logical_not(down)), np.flatnonzero(down).tolist()
    if len(kept) < 2:
        raise InputError("has fewer than two nodes")
    remarks.left_out["offline node", ""] = len(offline)
    note_channels([], 0, medium, topology, remarks)
    if medium.attribute is not None:
        channel_keys(listing, medium.attribute, remarks)
    ids, places = listed.names(kept.tolist(), topology), positions.of(kept, remarks)
    mesh = Mesh.unlinked(ids, places, remarks.lines(f"Kept {count(len(ids), 'node')}"))
    names = dict(zip(kept.tolist(), ids, strict=True))
    absent = listed.absent(names, dict.fromkeys(offline, "it is offline"))
    return Reading(mesh, listing.format, len(listed.nodes), 0, (len(ids),), absent)


def normalize(
    listing: Listing,
    topology: Topology,
    rng: np.random.Generator,
    medium: Medium,
) -> Reading:
    listing.check_size()
    remarks = Remarks(assumed=list(listing.assumed))
    found, unplaced = _interpret(listing, topology, medium, remarks)
    listed, positions, pairs = found.listed, found.positions, len(undirected(found.ends))
    sieve = Sieve(found, topology, remarks)
    barred = dict.fromkeys(unplaced, "it has no position") | sieve.barred
    rates, (source, target) = sieve.rates, sieve.links.T
    inside, parts = _chosen_part(sieve)
    refuse_misread_arrows(sieve)

    kept = np.flatnonzero(inside)
    cut_off = [node for node in np.flatnonzero(~inside).tolist() if node not in barred]
    part = "the largest connected part" if topology.part is None else "the chosen part"
    remarks.left_out["node", f"outside {part}"] = len(cut_off)
    staying = inside[source] & inside[target]
    source, target, renumbered = source[staying], target[staying], np.cumsum(inside) - 1
    rate = np.array([rates[link] for link in zip(source.tolist(), target.tolist(), strict=True)])
    ids = listed.names(kept.tolist(), topology)
    mesh = Mesh(ids, positions.of(kept, remarks), renumbered[source], renumbered[target], rate)
    mesh = _with_channels(mesh, kept, sieve)
    rate = _with_drawn_rates(mesh, rng, remarks, medium.radio)

    links = len(mesh.undirected[0])
    if one_way := 2 * links - mesh.links:
        remarks.assumed.append(f"kept {count(one_way, 'one-way link')}")
    remarks.warnings += why_most_are_dropped(sieve, mesh.nodes)
    remarks.warnings += doubts(sieve, mesh, kept)
    gateways = uplinks(sieve)
    notes = remarks.lines(
        f"Kept {_share(mesh.nodes, len(listed.nodes), 'node')} and {_share(links, pairs, 'link')}"
    )
    reasons = barred | dict.fromkeys(cut_off, f"it is outside {part}")
    names = dict(zip(kept.tolist(), ids, strict=True))
    flows = (
        flow._replace(source=names[one], destination=names[other])
        for flow in listing.flows
        if (one := listed.index[flow.source]) in names
        and (other := listed.index[flow.destination]) in names
    )
    outlets = tuple(names[node] for node in sorted(gateways & names.keys()))
    return Reading(
        replace(mesh, rate=rate, notes=notes, uplinks=outlets),
        listing.format,
        len(listed.nodes),
        pairs,
        parts,
        listed.absent(names, reasons),
        tuple(flows),
    )


def _interpret(
    listing: Listing, topology: Topology, medium: Medium, remarks: Remarks
) -> tuple[FileMesh, list[int]]:
    """Also the nodes that a range could not link, for want of a position."""
    listed = NodeList(listing, remarks)
    for link in listing.links:  # In the file's order, before any link is turned round.
        listed.ends(link)
    positions = read_positions(listed.nodes, listing, topology.coordinates, remarks)
    unplaced = []
    if not listed.nodes:
        raise InputError("has no nodes and no links")
    if not listing.links:
        unplaced = np.flatnonzero(np.isnan(positions.values[:, 0])).tolist()
        remarks.left_out["node", "without a position"] = len(unplaced)
        listing.links = positions.links_within(topology.range, list(listed.index))
        listing.directed = False
    elif topology.range is not None:
        raise InputError("has links of its own; topology.range is for nodes without links")
    read_directions(listing, topology, remarks)
    tuned = channel_keys(listing, medium.attribute, remarks)
    measure = choose_measure(listing, topology, tuned, remarks)
    used = *measure.keys, *tuned[:1]
    note_unused_columns(listing, topology, positions, used, remarks)
    kinds = [
        ETHERNET if kind == UNTYPED and measure.is_ethernet(link.attributes) else kind
        for link, kind in zip(listing.links, kinds_of(listing.links), strict=True)
    ]
    ends = [listed.ends(link) for link in listing.links]
    channels = [""] * len(kinds)
    if medium.attribute is not None:
        channels = read_channels(listing, tuned[0], kinds, remarks)
    return FileMesh(listing, listed, positions, measure, ends, kinds, channels, medium), unplaced


def _with_channels(mesh: Mesh, kept: Ints, sieve: Sieve) -> Mesh:
    """`kept` are the places of the mesh's nodes in the file."""
    links = list(zip(kept[mesh.source].tolist(), kept[mesh.target].tolist(), strict=True))
    channels = [sieve.channel_of[ends] for ends in links]
    pairs = {(min(ends), max(ends)): name for ends, name in zip(links, channels, strict=True)}
    given = sum(pairs.get(ends) == WIRED for ends in sieve.given_mbps)
    note_channels([*pairs.values()], given, sieve.found.medium, sieve.topology, sieve.remarks)
    return mesh.on_channels(channels) if any(channels) else mesh


def _chosen_part(sieve: Sieve) -> tuple[NDArray[np.bool], tuple[int, ...]]:
    """Which nodes are in the part to keep, and the sizes of all parts. Ties go to the first."""
    part, topology = sieve.part, sieve.topology
    sizes = np.bincount(part)
    member = int(sizes[part].argmax())
    if topology.part is not None:
        with naming("topology.part"):
            member = find(topology.part, sieve.found.listed.index, "node")
    if sizes[part[member]] < 2:
        if topology.part is not None:
            raise InputError(f"topology.part: no node can reach {topology.part!r} and be reached")
        cause = "no two nodes can reach each other"
        if sieve.rates:
            raise InputError(f'{cause} over its one-way links; set topology.one_way="mirror"')
        raise InputError(sieve.remarks.losses(cause) or cause)
    return part == part[member], tuple(sorted(sizes.tolist(), reverse=True))


def _with_drawn_rates(
    mesh: Mesh, rng: np.random.Generator, remarks: Remarks, radio: bool
) -> Floats:
    missing = np.isnan(mesh.rate)
    if not missing.any():
        return mesh.rate
    pairs, row = mesh.undirected
    if not radio:
        which = "rates" if missing.all() else f"rates of {count(len(set(row[missing])), 'link')}"
        remarks.assumed.append(f"{which} are drawn from the seed")
    return np.where(missing, draw_rates(len(pairs), rng)[row], mesh.rate)


def _share(kept: int, of: int, noun: str) -> str:
    return f"{kept:,} of {count(of, noun)}" if kept < of else count(of, noun)
