"""The arrays on which the physics works, made from a mesh."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from coordinator.world.air.airtime import SHARE, Airtime
from coordinator.world.air.collisions import NONE, Ether
from coordinator.world.air.interference import Nearness
from coordinator.world.air.relays import Relays
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.scenario import Scenario
from coordinator.world.settings.control import control_keys
from node_agent.protocol.messages import LOCKSTEP

Arrays = TypeVar("Arrays", Ether, Airtime)


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def integers(values: Any) -> Ints:
    """One type and layout for every mesh, so that the fast engine is compiled once."""
    return np.require(values, np.int64, ["C", "W"])


def ragged(rows: Sequence[Collection[int]]) -> tuple[Ints, Ints]:
    """Where each row begins, and all their values."""
    first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return first, integers([value for row in rows for value in row])


def make_ether(mesh: Mesh, near: Nearness) -> Ether:
    layout = integers(mesh.source), integers(mesh.target), integers(near.first), integers(near.node)
    return Ether(*layout, zeros(mesh.nodes) + NONE, zeros(2 * mesh.links), zeros(mesh.links))


def make_airtime(scenario: Scenario, mesh: Mesh, relays: Relays, debts: Ints) -> Airtime:
    """It has room for the trees that `relays` has grown. `debts` has the rows `debt` and `paid`."""
    slot_us, overhead = 1000 * scenario.slot_ms, scenario.overhead
    hops, nodes = relays.deepest + 1, mesh.nodes
    around = [[node, *others] for node, others in enumerate(mesh.neighbors)]
    present = [[one for one in row if one not in relays.absent] for row in around]
    return Airtime(
        control_keys(scenario.control),
        overhead.header_bytes,
        SHARE * (8 / (overhead.control_mbps * slot_us)),
        SHARE * (overhead.preamble_us / slot_us),
        integers(mesh.source),
        integers(mesh.target),
        *ragged(around),
        *ragged(present),
        relays.parent,
        relays.hops,
        debt=debts[0],
        paid=debts[1],
        sent=zeros(nodes, LOCKSTEP, 2),
        heard=zeros(2, nodes),
        counters=zeros(3),
        busy_until=zeros(nodes),
        relayed=zeros(nodes),
        waiting=zeros(hops),
        sender=zeros(hops, nodes),
        messages=zeros(hops, nodes),
        size=zeros(hops, nodes),
    )


def for_loops(arrays: Arrays) -> Arrays:
    """Views of the same memory, whose single cells Python reads in a third of the time."""
    views: list[Any] = [one.data if isinstance(one, np.ndarray) else one for one in arrays]
    return type(arrays)(*views)
