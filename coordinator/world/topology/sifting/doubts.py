"""Signs that a mesh is not the one meant. Each gives one line, with its remedy."""

from collections.abc import Iterator

import numpy as np

from coordinator.formats.link_kinds import RADIO, UNTYPED
from coordinator.formats.topology_keys import Topology
from coordinator.inputs.values import count, shown
from coordinator.world.mesh import WIRED, Ints, Mesh
from coordinator.world.topology.sifting.node_list import NodeList
from coordinator.world.topology.sifting.sieve import FileMesh, Sieve, undirected

_MOST_NEIGHBORS = 50
_HUB_FACTOR = 5
"""A hub also has this many times the median, so that a dense testbed has none."""
_LONGEST_METRES = 30_000
_MOST_STRETCH = 1.05


def doubts(sieve: Sieve, mesh: Mesh, kept: Ints) -> Iterator[str]:
    found, topology = sieve.found, sieve.topology
    yield from _tunnels(found, sieve, topology)
    yield from _case_twins(found.listed)
    if moved := found.listed.moved:
        name, (first, second) = next(iter(moved.items()))
        yield (
            f"{shown(name)} has two positions, in {first} and {second}, and the first holds"
            f"{_and_more(len(moved), 'id')}; if they are two nodes, give each an id of its own"
        )
    if found.positions.geographic:
        yield from _stretch(found, topology, mesh.on_air, kept)


def _tunnels(found: FileMesh, sieve: Sieve, topology: Topology) -> Iterator[str]:
    radio = RADIO | {UNTYPED} if found.listing.freifunk else RADIO
    on_air = [number for number in sieve.usable if sieve.channels[number] != WIRED]
    ends = undirected([found.ends[number] for number in on_air if found.kinds[number] in radio])
    effect = "makes {} wires" if sieve.keeps_tunnels else "leaves {} out"
    if not len(ends):
        return
    degree = np.bincount(ends.ravel())
    most = max(_MOST_NEIGHBORS, _HUB_FACTOR * int(np.median(degree[degree > 0])))
    if degree.max() > most and topology.max_degree is None:
        hub = list(found.listed.index)[degree.argmax()]
        yield (
            f"{shown(hub)} has {degree.max():,} radio links, which look like tunnels"
            f"{_and_more(int((degree > most).sum()), 'node')}; "
            f"topology.max_degree={most} {effect.format('them')}"
        )
    if found.positions.geographic and topology.max_length is None:
        lengths = found.positions.distances(ends)
        if far := int((lengths > _LONGEST_METRES).sum()):
            yield (
                f"it has {count(far, 'radio link')} of up to {np.nanmax(lengths) / 1000:,.0f} km, "
                "which suggests a tunnel or a wrong position; "
                f"topology.max_length={_LONGEST_METRES} {effect.format('such links')}"
            )


def _case_twins(listed: NodeList) -> Iterator[str]:
    first: dict[str, str] = {}
    twins = [
        (other, name)
        for name in listed.index
        if (other := first.setdefault(name.lower(), name)) != name
    ]
    if twins:
        yield (
            f"the ids {shown(twins[0][0])} and {shown(twins[0][1])} differ only in case, and are "
            f"two nodes{_and_more(len(twins), 'pair')}; if they are one, spell them alike"
        )


def _stretch(found: FileMesh, topology: Topology, mesh: Mesh, kept: Ints) -> Iterator[str]:
    on_ground = found.positions.distances(kept[mesh.undirected[0]])
    measurable = on_ground > 1
    stretch = (mesh.lengths[measurable] / on_ground[measurable]).max(initial=1)
    if stretch > _MOST_STRETCH:
        remedy = 'topology.coordinates="none" ignores positions'
        if topology.range is not None:
            remedy = 'interference.model="neighbors" needs no lengths'
        yield (
            "the nodes span so much of the globe that the projection stretches links by up to "
            f"{stretch - 1:.0%}; {remedy}"
        )


def _and_more(number: int, noun: str) -> str:
    return f" (likewise {count(number - 1, f'more {noun}')})" * (number > 1)
