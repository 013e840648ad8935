"""The mesh of a scenario whose nodes stand still, and who in it is near whom."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coordinator.inputs import edition
from coordinator.world.air.channel_plan import assign_channels
from coordinator.world.air.channels import pathloss
from coordinator.world.air.interference import (
    Nearness,
    interference_notes,
    is_evenly_spaced,
    nearness,
)
from coordinator.world.air.physical.signals import Signals
from coordinator.world.mesh import Mesh, Reading
from coordinator.world.scenario import Scenario
from coordinator.world.topology import read_topology

_EVENLY_SPACED = (
    'Most links are equally long, so linked nodes interfere (interference.model="neighbors").'
)


class Standing(NamedTuple):
    scenario: Scenario
    """With the interference model that it names or, else, one that suits the mesh."""
    reading: Reading
    near: Nearness
    signals: Signals | None = None
    """Under `[radio]`."""


def standing_mesh(scenario: Scenario) -> Standing:
    channels, topology = scenario.interference.channels, scenario.topology
    if isinstance(channels, str) and not (topology.file or topology.graph):
        raise scenario.error(
            "interference.channels",
            f"{channels!r} is an attribute of a file's links, and this mesh has no file; "
            "give a number of channels, such as 3",
        )
    with edition.reading(scenario.readers) as notes:
        found = _sensed(scenario) if scenario.radio else _modelled(scenario)
    mesh = found.reading.mesh
    mesh = replace(mesh, notes=(*mesh.notes, *notes))
    if isinstance(channels, int):
        mesh = assign_channels(mesh, found.near, channels)
    return found._replace(reading=replace(found.reading, mesh=mesh))


def _sensed(scenario: Scenario) -> Standing:
    from coordinator.world.air.physical.linking import radio_mesh

    assert scenario.radio is not None
    reading, signals = radio_mesh(scenario, scenario.radio)
    with scenario.naming("radio"):
        return Standing(scenario, reading, signals.nearness(scenario.radio.sense_db), signals)


def _modelled(scenario: Scenario) -> Standing:
    links = scenario.interference.channels, False, scenario.period_ms, scenario.packet_bytes
    reading = read_topology(scenario.topology, scenario.seed, scenario.encoding, *links)
    mesh = reading.mesh
    model: str | None = scenario.interference.model
    if model is None:
        with scenario.naming(scenario.topology.file or "interference"):
            model, notes = _default_model(scenario, mesh)
        mesh = replace(mesh, notes=mesh.notes + notes)
    if model == "range":
        _need_positions(scenario, mesh, "interference.model", model)
    scenario = scenario.replace({"interference.model": model})
    with scenario.naming(scenario.topology.file or "interference"):
        near = nearness(mesh, scenario.interference)
    mesh = replace(mesh, notes=mesh.notes + interference_notes(mesh, scenario.interference, near))
    return Standing(scenario, replace(reading, mesh=mesh), near)


def _default_model(scenario: Scenario, mesh: Mesh) -> tuple[str, tuple[str, ...]]:
    """The paper's `range` wherever the positions give it a meaning, and a note on a guess."""
    topology = scenario.topology
    if _unplaced(mesh):
        return "neighbors", ()
    if topology.is_random or scenario.interference.range is not None:
        return "range", ()
    if topology.shape:
        return "neighbors", ()
    if is_evenly_spaced(mesh):
        return "neighbors", (_EVENLY_SPACED,)
    return "range", ()


def with_pathloss_rates(scenario: Scenario, mesh: Mesh) -> Mesh:
    _need_positions(scenario, mesh, "channel.model", "pathloss")
    rate = np.array(mesh.rate)
    if mesh.on_air.links:
        rate[~mesh.wired] = pathloss.long_term_rates(mesh.on_air, scenario.channel)
    return replace(mesh, rate=rate)


def _unplaced(mesh: Mesh) -> list[str]:
    """The nodes that lack a position and have a radio. One with wires alone needs none."""
    on_air = np.union1d(mesh.on_air.source, mesh.on_air.target)
    return [mesh.ids[node] for node in on_air[np.isnan(mesh.positions[on_air, 0])]]


def _need_positions(scenario: Scenario, mesh: Mesh, key: str, model: str) -> None:
    if unplaced := _unplaced(mesh):
        raise scenario.error(
            key,
            f'"{model}" needs a position for every node, but {len(unplaced)} have none, '
            f"such as {unplaced[0]!r}",
        )
