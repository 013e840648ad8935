"""From a scenario's `[mobility]` and `[topology]` tables to its movement."""

import numpy as np

from coordinator.formats.listing import Remarks
from coordinator.formats.topology import read_listing
from coordinator.inputs.errors import InputError
from coordinator.inputs.text import naming
from coordinator.world.mesh import Floats
from coordinator.world.mobility.motion import Motion
from coordinator.world.mobility.trace import Fixed, read_trace
from coordinator.world.mobility.waypoint import RandomWaypoint
from coordinator.world.scenario import Scenario
from coordinator.world.settings.mobility import Mobility, bounds
from coordinator.world.topology import read_topology
from coordinator.world.topology.generated import square_side
from coordinator.world.topology.sifting.columns import note_unused_columns
from coordinator.world.topology.sifting.node_list import NodeList
from coordinator.world.topology.sifting.positions import read_positions

RANGE = 250.0
"""In metres, where the scenario's mesh has no unit of its own."""
SHAPE_SPACING = 0.8
"""As a part of the range, so that a shape's links outlast its first step."""
_LATE_START_S = 60


def make_motion(scenario: Scenario, mobility: Mobility) -> Motion:
    if scenario.channel.model == "trace":
        cause = 'a rate trace is for fixed links; with [mobility] use "shadowing" or "pathloss"'
        raise scenario.error("channel.model", cause)
    if scenario.interference.channels not in (None, 1):
        cause = "channels belong to fixed links; remove it, or leave out [mobility]"
        raise scenario.error("interference.channels", cause)
    topology, radio = scenario.topology, scenario.radio
    if radio and radio.file:
        cause = "has the signals of nodes that stand still; remove it, or leave out [mobility]"
        raise scenario.error("radio.file", cause)
    if not (radio or topology.range) and (mobility.file or topology.file or topology.graph):
        cause = "is needed with [mobility]: the radio range, in the unit of the positions"
        raise scenario.error("topology.range", cause)
    if not radio:
        is_even = topology.shape is not None and scenario.interference.range is None
        model = scenario.interference.model or ("neighbors" if is_even else "range")
        scenario = scenario.replace({"interference.model": model})
    radio_range = radio.range_m(radio.link_db) if radio else topology.range or RANGE
    return (_traced if mobility.model == "trace" else _wandering)(scenario, mobility, radio_range)


def _traced(scenario: Scenario, mobility: Mobility, radio_range: float) -> Motion:
    assert mobility.file is not None
    topology, fixed, told = scenario.topology, None, tuple[str, ...]()
    for key in ("nodes", "shape"):
        if getattr(topology, key) is not None:
            cause = "the nodes come from mobility.file; remove it, or give fixed ones in a file"
            raise scenario.error(f"topology.{key}", cause)
    if topology.file or topology.graph:
        with naming(topology.file or "topology.graph"):
            fixed, _, told = _listed(scenario, least=1)
    trace = read_trace(mobility.file, scenario.encoding, fixed)
    if len(trace.ids) < 2:
        raise InputError(f"{mobility.file}: has one node, and a mesh needs two")
    start_s, notes = mobility.start_s or 0.0, trace.notes
    if mobility.start_s is None and trace.start_s > _LATE_START_S:
        start_s = trace.start_s
        notes += (f"slot 0 is at {start_s:.15g} s, where it begins; mobility.start_s changes that",)
    lines = tuple(f"In {mobility.file.name}: {line}." for line in notes + trace.warnings)
    return Motion(scenario, trace, radio_range, start_s, told + lines)


def _wandering(scenario: Scenario, mobility: Mobility, radio_range: float) -> Motion:
    topology = scenario.topology
    if topology.file or topology.graph:
        with naming(topology.file or "topology.graph"):
            (ids, _, _), positions, lines = _listed(scenario, least=2)
    else:
        mesh = read_topology(topology, scenario.seed).mesh
        scale = radio_range * (1 if topology.is_random else SHAPE_SPACING)
        ids, positions, lines = mesh.ids, mesh.positions * scale, mesh.notes
    area = positions.min(axis=0), positions.max(axis=0)
    if topology.is_random:
        area = np.zeros(2), np.full(2, radio_range * square_side(len(ids)))
    with scenario.naming("mobility"):
        movement = RandomWaypoint(
            ids,
            positions,
            area=(tuple(area[0]), tuple(area[1])),
            speed=bounds(mobility.speed),
            pause_s=bounds(mobility.pause_s),
            seed=scenario.seed,
        )
    return Motion(scenario, movement, radio_range, 0.0, lines)


def _listed(scenario: Scenario, least: int) -> tuple[Fixed, Floats, tuple[str, ...]]:
    """All of a file's nodes that have a position, connected or not; also in metres."""
    listing, remarks = read_listing(scenario.topology, scenario.encoding), Remarks()
    listed = NodeList(listing, remarks)
    found = read_positions(listed.nodes, listing, scenario.topology.coordinates, remarks)
    placed = np.flatnonzero(~np.isnan(found.values[:, 0]))
    if len(placed) < least:
        raise InputError(
            f"[mobility] needs the positions of {('a node', 'two nodes')[least - 1]} or more"
        )
    remarks.left_out["node", "without a position"] = len(listed.nodes) - len(placed)
    note_unused_columns(listing, scenario.topology, found, (), remarks)
    if listing.links:
        key = "radio.link_db" if scenario.radio else "topology.range"
        remarks.assumed.append(f"with [mobility], {key} takes the place of the file's links")
    if listing.flows and not scenario.traffic.names_flows:
        remarks.assumed.append("the file's flows are not used (traffic.flows can list them)")
    positions = found.of(placed, remarks)[:, :2]
    ids = listed.names(placed.tolist(), scenario.topology)
    fixed = Fixed(ids, found.values[placed, :2], found.geographic)
    return fixed, positions, remarks.lines(f"Kept {len(placed):,} nodes")
