"""The mesh of a scenario with `[radio]`: its nodes in metres, and the links that SNRs give."""

from dataclasses import replace

import numpy as np

from coordinator.formats.signals import read_signals
from coordinator.inputs import limits
from coordinator.inputs.text import naming
from coordinator.inputs.values import count
from coordinator.world.air.physical.arrays import long_term_rates
from coordinator.world.air.physical.measured import measured_signals
from coordinator.world.air.physical.propagation import Propagation
from coordinator.world.air.physical.signals import Signals
from coordinator.world.mesh import Ints, Mesh, Reading
from coordinator.world.scenario import Scenario
from coordinator.world.settings.radio import Radio
from coordinator.world.topology import read_topology
from coordinator.world.topology.lookup import find
from coordinator.world.topology.sifting.sieve import strong_parts

_CROWD = 10
"""In a mesh of so many nodes, it is odd if all are close enough for the fastest step."""


def radio_mesh(scenario: Scenario, radio: Radio) -> tuple[Reading, Signals]:
    reading, signals = _nodes_and_signals(scenario, radio)
    mesh, slowest = reading.mesh, radio.rates[0][1]
    if mesh.links and scenario.topology.shape is None:
        unused = *signals.unused, ("link_db", "the topology lists its links")
        signals = replace(signals, unused=unused)
    if mesh.links:
        weak = ~mesh.wired & (signals.between(mesh.source, mesh.target) < slowest)
        remedy = "raise radio.power_dbm, and check that positions are in metres"
        remedy = "check radio.file" if radio.file else remedy
        if weak.any():
            links = count(len(np.unique(mesh.undirected[1][weak])), "link")
            note = (
                f"Left out {links} whose SNR is below the slowest step's {slowest:g} dB; {remedy}."
            )
            mesh = replace(mesh.only(~weak), notes=(*mesh.notes, note))
    else:
        mesh, remedy = linked(scenario, mesh, signals), "lower radio.link_db"
        remedy += ", or raise radio.power_dbm" * (radio.file is None)
        reading = replace(reading, links=len(mesh.undirected[0]))
    reading, kept = _one_part(scenario, replace(reading, mesh=mesh), remedy)
    mesh, signals = reading.mesh, signals.among(kept)
    snr = signals.between(mesh.source, mesh.target)
    mesh = replace(mesh, rate=np.where(mesh.wired, mesh.rate, long_term_rates(scenario, snr)))
    if radio.file is None and mesh.nodes >= _CROWD and np.ptp(mesh.positions, axis=0).max() < 10:
        note = "All nodes are within 10 m of each other: with [radio], positions are in metres."
        mesh = replace(mesh, notes=(*mesh.notes, note))
    return replace(reading, mesh=mesh), signals


def linked(scenario: Scenario, mesh: Mesh, signals: Signals) -> Mesh:
    """The same nodes, with a link wherever both directions have `link_db` and the slowest step."""
    assert scenario.radio is not None
    source, target = signals.both_ways(max(scenario.radio.link_db, scenario.radio.rates[0][1]))
    if len(source) > 2 * limits.MAX_LINKS:
        cause = f"gives more than {limits.MAX_LINKS:,} links, which is the limit; raise it"
        raise scenario.error("radio.link_db", cause)
    rate = long_term_rates(scenario, signals.between(source, target))
    return replace(mesh, source=source, target=target, rate=rate)


def _nodes_and_signals(scenario: Scenario, radio: Radio) -> tuple[Reading, Signals]:
    """The mesh has the links that the topology lists, if any."""
    topology = scenario.topology
    listed = read_signals(radio.file, scenario.encoding) if radio.file else None
    if listed and topology.is_random and topology.nodes is None:
        nodes = Mesh.unlinked(listed.names, np.full((len(listed.names), 2), np.nan))
        reading = Reading.whole(nodes, "signals")
    else:
        links = scenario.interference.channels, True, scenario.period_ms, scenario.packet_bytes
        reading = read_topology(topology, scenario.seed, scenario.encoding, *links)
    mesh = reading.mesh
    if not (topology.file or topology.graph):
        mesh = replace(mesh, positions=mesh.positions * radio.range_m(radio.link_db))
        mesh = Mesh.unlinked(mesh.ids, mesh.positions) if topology.is_random else mesh
    if listed and radio.file:
        with naming(radio.file):
            signals, notes = measured_signals(radio, listed, mesh, reading.absent)
        lines = (f"In {radio.file.name}: {note.rstrip('.')}." for note in notes)
        return replace(reading, mesh=replace(mesh, notes=(*mesh.notes, *lines))), signals
    unplaced = np.isnan(mesh.positions[:, 0])
    on_air = np.union1d(mesh.on_air.source, mesh.on_air.target)
    if unplaced.all() or unplaced[on_air].any():
        example = mesh.ids[on_air[unplaced[on_air]][0] if len(on_air) else 0]
        raise scenario.error(
            "radio",
            f"needs to know who hears whom, but {count(int(unplaced.sum()), 'node')} of the "
            f"topology have no position, such as {example!r}; give the nodes positions in metres, "
            "or give radio.file, a table of source, target and snr_db",
        )
    with scenario.naming("radio"):
        signals = Propagation(radio, scenario.seed, mesh.ids).signals(mesh.positions)
    return replace(reading, mesh=mesh), signals


def _one_part(scenario: Scenario, reading: Reading, remedy: str) -> tuple[Reading, Ints]:
    """The largest strongly connected part, or that of `topology.part`, and which nodes it has."""
    mesh, chosen = reading.mesh, scenario.topology.part
    part = strong_parts(mesh.nodes, np.column_stack([mesh.source, mesh.target]))
    sizes = np.bincount(part)
    with scenario.naming("topology.part"):
        member = find(chosen, mesh.index, "node") if chosen else int(sizes[part].argmax())
    inside = part == part[member]
    kept = np.flatnonzero(inside)
    if len(kept) < 2:
        raise scenario.error("radio", f"no two nodes hear each other well enough; {remedy}")
    if inside.all():
        return reading, kept
    which = "chosen" if chosen else "largest connected"
    note = f"Left out {count(mesh.nodes - len(kept), 'node')} outside the radio's {which} part"
    gone = {mesh.ids[node]: f"it is outside the {which} part" for node in np.flatnonzero(~inside)}
    mesh, number = mesh.only(inside[mesh.source] & inside[mesh.target]), np.cumsum(inside) - 1
    mesh = replace(
        mesh,
        ids=tuple(name for name in mesh.ids if name not in gone),
        positions=mesh.positions[kept],
        source=number[mesh.source],
        target=number[mesh.target],
        notes=(*mesh.notes, f"{note}; to keep more, {remedy}."),
        uplinks=tuple(name for name in mesh.uplinks if name not in gone),
    )
    flows = tuple(one for one in reading.flows if gone.keys().isdisjoint(one[:2]))
    parts = tuple(sorted([*sizes.tolist(), *reading.parts[1:]], reverse=True))
    absent = {**reading.absent, **gone}
    return replace(reading, mesh=mesh, parts=parts, absent=absent, flows=flows), kept
