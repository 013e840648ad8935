"""The arrays on which the physics works, made from a mesh."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from coordinator.world.air.airtime import Airtime
from coordinator.world.air.collisions import NONE, Ether
from coordinator.world.air.radios import Radios
from coordinator.world.air.relays import Relays
from coordinator.world.air.shares import SHARE, Shares
from coordinator.world.mesh import Ints
from coordinator.world.scenario import Scenario
from coordinator.world.settings.control import control_keys
from node_agent.protocol.messages import LOCKSTEP

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


def zeros(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)


def integers(values: Any) -> Ints:
    """One type and layout for every mesh, so that the fast engine is compiled once."""
    array = np.ascontiguousarray(values, np.int64)
    return array if array.flags.writeable else array.copy()


def ragged(rows: Sequence[Collection[int]]) -> tuple[Ints, Ints]:
    """Where each row begins, and all their values."""
    first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return first, integers([value for row in rows for value in row])


def make_ether(radios: Radios) -> Ether:
    ends, near = (radios.source, radios.target), (radios.near.first, radios.near.node)
    layout = [integers(array) for array in (*ends, radios.owner, radios.first, *near)]
    links = len(radios.source)
    return Ether._make([*layout, zeros(len(radios)) + NONE, zeros(2 * links), zeros(links)])


def window_parts(scenario: Scenario) -> int:
    """What contention takes from every slot."""
    window_us = scenario.scheduler.contention_us if scenario.scheduler else 0
    return round(SHARE * window_us / (1000 * scenario.slot_ms))


def make_shares(scenario: Scenario, radios: Radios, last: Shares | None = None) -> Shares:
    """Nodes that have moved keep the debts that they had in the `last`."""
    window = window_parts(scenario)
    debt, paid = (last.debt, last.paid) if last else zeros(2, len(radios))
    are_taken = bool(window or control_keys(scenario.control).charge)
    ends = integers(radios.source), integers(radios.target)
    return Shares(are_taken, *ends, integers(window * radios.on_air), debt, paid, scenario.period)


def make_airtime(scenario: Scenario, radios: Radios, relays: Relays) -> Airtime:
    """It has room for the trees that `relays` has grown."""
    slot_us, overhead = 1000 * scenario.slot_ms, scenario.overhead
    hops, count, owner = relays.deepest + 1, len(radios), radios.owner.tolist()
    around = [[radio, *others] for radio, others in enumerate(radios.neighbors)]
    present = [[one for one in row if owner[one] not in relays.absent] for row in around]
    return Airtime(
        control_keys(scenario.control),
        overhead.header_bytes,
        SHARE * (8 / (scenario.control_mbps * slot_us)),
        SHARE * (overhead.preamble_us / slot_us),
        integers(radios.owner),
        integers(radios.first),
        integers(radios.on_air),
        *ragged(around),
        *ragged(present),
        relays.parent,
        relays.via,
        relays.hops,
        sent=zeros(count, LOCKSTEP + scenario.link_layer, 2),
        heard=zeros(2, count),
        counters=zeros(3),
        busy_until=zeros(count),
        relayed=zeros(count),
        waiting=zeros(hops),
        sender=zeros(hops, count),
        messages=zeros(hops, count),
        size=zeros(hops, count),
    )


def for_loops(arrays: Arrays) -> Arrays:
    """Views of the same memory, whose single cells Python reads in a third of the time."""
    views: list[Any] = [one.data if isinstance(one, np.ndarray) else one for one in arrays]
    return type(arrays)(*views)
