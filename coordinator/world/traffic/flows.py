"""Flows, and the packets that they bring in each slot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coordinator.formats.listing import FileFlow
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.random_streams import Stream
from coordinator.world.scenario import Scenario
from coordinator.world.settings.traffic import Kind, ListedFlow, flow_name, flow_place
from coordinator.world.topology.lookup import NO_NAMES, find
from coordinator.world.traffic.flow_table import read_flow_table
from coordinator.world.traffic.sinks import Sinks, find_destination, members

_NO_SINKS: Sinks = {}
FLOWS_PER_NODE = 0.4
RATE_RANGE = (0.1, 1.0)
BURST_SLOTS = 30
BURST_MARGIN = 100
"""A burst starts at least this many slots before the end."""


@dataclass(frozen=True)
class Flow:
    name: str
    source: int
    destination: int
    kind: Kind
    rate: float
    start: int
    stop: int
    """Poisson arrivals come at `rate` in the slots from `start` up to, not including, `stop`."""


def default_flow_count(mesh: Mesh) -> int:
    return round(FLOWS_PER_NODE * mesh.nodes)


def make_flows(
    scenario: Scenario,
    mesh: Mesh,
    absent: Mapping[str, str] = NO_NAMES,
    from_topology: tuple[FileFlow, ...] = (),
    sinks: Sinks = _NO_SINKS,
) -> tuple[Flow, ...]:
    """`from_topology` are the flows of the topology file, used if the scenario has none."""
    traffic = scenario.traffic
    rng = Stream.FLOWS.of(scenario.seed)
    lines: tuple[str, ...] = ()
    if isinstance(traffic.flows, Path):
        rows = read_flow_table(traffic.flows, mesh, scenario.encoding)
        lines, listed = tuple(rows), list(rows.values())
    elif traffic.to is not None:
        listed = _flows_to(scenario, traffic.to, mesh, sinks, absent)
    else:
        listed = _own_flows(scenario, mesh, from_topology, rng)

    def error(number: int, key: str, cause: str) -> InputError:
        if lines:
            return InputError(f"{traffic.flows}: {lines[number]}: {cause}")
        return scenario.error(flow_place(flow_name(listed[number].name, number), key), cause)

    # Everything is drawn for every flow, so that fixing one thing leaves the others as they were.
    rates = rng.uniform(*RATE_RANGE, size=len(listed)).tolist()
    coins = (rng.random(len(listed)) < 0.5).tolist()
    starts = rng.integers(max(scenario.slots - BURST_MARGIN, 0) + 1, size=len(listed)).tolist()

    flows: dict[str, Flow] = {}
    for number, (flow, rate, coin, start) in enumerate(
        zip(listed, rates, coins, starts, strict=True)
    ):
        name = flow_name(flow.name, number)
        ends = []
        try:
            ends.append(find(flow.source, mesh.index, "node", absent))
            ends.append(find_destination(flow.destination, mesh, sinks, absent))
        except InputError as unknown:
            raise error(number, "destination" if ends else "source", str(unknown)) from None
        if ends[0] == ends[1]:
            raise error(number, "", f"source and destination are both {flow.source!r}")
        if ends[0] in members(ends[1], mesh, sinks):
            cause = f"{flow.source!r} is itself a member of {flow.destination!r}; remove this flow"
            raise error(number, "", cause)
        if name in flows:
            raise error(number, "name", f"{name!r} is used twice")
        drawn_bursty = traffic.model == "bursty" or (traffic.model == "mixed" and coin)
        kind = flow.kind or ("bursty" if drawn_bursty else "streaming")
        rate = next(given for given in (flow.rate, traffic.rate, rate) if given is not None)
        if (rate := rate * traffic.scale) > limits.MAX_RATE:
            raise scenario.error(
                "traffic.scale",
                f"gives flow {name[:60]!r} {rate:,.0f} packets per slot, and the limit is "
                f"{limits.MAX_RATE:,}; lower the scale",
            )
        if flow.start is not None or kind == "streaming":
            start = flow.start or 0
        stop = start + (flow.duration or (BURST_SLOTS if kind == "bursty" else scenario.slots))
        flows[name] = Flow(name, ends[0], ends[1], kind, rate, start, stop)
    return tuple(flows.values())


def _flows_to(
    scenario: Scenario, name: str, mesh: Mesh, sinks: Sinks, absent: Mapping[str, str]
) -> list[ListedFlow]:
    """One from each node that is not there already, under that node's name."""
    with scenario.naming("traffic.to"):
        there = set(members(find_destination(name, mesh, sinks, absent), mesh, sinks))
        if len(there) == mesh.nodes:
            raise InputError(f"every node is a member of {name!r}, so none has anything to send")
        limits.at_most(mesh.nodes - len(there), limits.MAX_FLOWS, "flows")
    sources = (source for node, source in enumerate(mesh.ids) if node not in there)
    return [ListedFlow(name=source, source=source, destination=name) for source in sources]


def _own_flows(
    scenario: Scenario, mesh: Mesh, from_topology: tuple[FileFlow, ...], rng: np.random.Generator
) -> list[ListedFlow]:
    flows = scenario.traffic.flows
    if isinstance(flows, list):
        return flows
    if flows is None and from_topology:
        own_rates = scenario.traffic.rate is None
        return [
            ListedFlow(source=source, destination=destination, rate=rate if own_rates else None)
            for source, destination, rate in from_topology
        ]
    count = flows if isinstance(flows, int) else default_flow_count(mesh)
    return _random_flows(scenario, mesh, count, rng)


def _random_flows(
    scenario: Scenario, mesh: Mesh, count: int, rng: np.random.Generator
) -> list[ListedFlow]:
    if 2 * count > mesh.nodes:
        raise scenario.error(
            "traffic.flows",
            f"random flows use no node twice, so {mesh.nodes} nodes carry at most "
            f"{mesh.nodes // 2}, not {count}; list the flows to have more",
        )
    ends = rng.permutation(mesh.nodes)[: 2 * count].reshape(count, 2).tolist()
    return [ListedFlow(source=mesh.ids[one], destination=mesh.ids[other]) for one, other in ends]


class PoissonArrivals:
    def __init__(self, flows: Sequence[Flow], rng: np.random.Generator) -> None:
        self._rate = np.array([flow.rate for flow in flows])
        self._start = np.array([flow.start for flow in flows])
        self._stop = np.array([flow.stop for flow in flows])
        self._rng = rng
        self._slot = 0

    def draw(self, slots: int) -> Ints:
        slot = self._slot + np.arange(slots)[:, None]
        self._slot += slots
        return np.asarray(
            self._rng.poisson(self._rate * ((self._start <= slot) & (slot < self._stop)))
        )


class ArrivalTrace:
    def __init__(self, flows: int, rows: Ints) -> None:
        self._flows = flows
        self._slots, self._flow, self._packets = np.ascontiguousarray(rows.T)
        self._slot = 0

    def draw(self, slots: int) -> Ints:
        rows = slice(*np.searchsorted(self._slots, [self._slot, self._slot + slots]))
        packets = np.zeros((slots, self._flows), dtype=np.int64)
        np.add.at(packets, (self._slots[rows] - self._slot, self._flow[rows]), self._packets[rows])
        self._slot += slots
        return packets
