"""A scenario's flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coordinator.formats.listing import FileFlow
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.world.mesh import Mesh
from coordinator.world.random_streams import Stream
from coordinator.world.scenario import Scenario
from coordinator.world.settings.traffic import Kind, ListedFlow, flow_name, flow_place
from coordinator.world.topology.lookup import NO_NAMES
from coordinator.world.traffic.flow_table import read_flow_table
from coordinator.world.traffic.sinks import Sinks, find_destination, members
from node_agent.protocol.messages import URGENT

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
    """Each is a node or a sink."""
    kind: Kind
    rate: float
    start: int
    stop: int
    """Packets come at `rate` in the slots from `start` up to, not including, `stop`.

    With `period_slots`, all three count in periods.
    """
    urgent: bool = False
    size: int = 0
    """The bytes of its packets; 0 for the full size."""
    regular: bool = False

    @property
    def commodity(self) -> int:
        return self.destination - URGENT * self.urgent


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
    traffic, periods = scenario.traffic, -(-scenario.slots // scenario.period)
    model = traffic.model or traffic.default_model(bool(from_topology))
    rng = Stream.FLOWS.of(scenario.seed)
    lines: tuple[str, ...] = ()
    if isinstance(traffic.flows, Path):
        rows = read_flow_table(traffic.flows, mesh, scenario.encoding)
        lines, listed = tuple(rows), list(rows.values())
    elif traffic.to or traffic.origin:
        listed = _everyones_flows(scenario, mesh, sinks, absent)
    else:
        listed = _own_flows(scenario, mesh, from_topology, rng)

    def error(number: int, key: str, cause: str) -> InputError:
        if lines:
            return InputError(f"{traffic.flows}: {lines[number]}: {cause}")
        return scenario.error(flow_place(flow_name(listed[number].name, number), key), cause)

    # Everything is drawn for every flow, so that fixing one thing leaves the others as they were.
    rates = rng.uniform(*RATE_RANGE, size=len(listed)).tolist()
    coins = (rng.random(len(listed)) < 0.5).tolist()
    starts = rng.integers(max(periods - BURST_MARGIN, 0) + 1, size=len(listed)).tolist()

    flows: dict[str, Flow] = {}
    names = *mesh.ids, *sinks
    for number, (flow, rate, coin, start) in enumerate(
        zip(listed, rates, coins, starts, strict=True)
    ):
        name = flow_name(flow.name, number)
        ends = []
        try:
            ends.append(find_destination(flow.source, mesh, sinks, absent))
            ends.append(find_destination(flow.destination, mesh, sinks, absent))
        except InputError as unknown:
            raise error(number, "destination" if ends else "source", str(unknown)) from None
        if ends[0] == ends[1]:
            raise error(number, "", f"source and destination are both {flow.source!r}")
        if both := set(members(ends[0], mesh, sinks)) & set(members(ends[1], mesh, sinks)):
            groups = " and of ".join(repr(names[end]) for end in ends if end >= mesh.nodes)
            cause = f"{mesh.ids[min(both)]!r} is itself a member of {groups}; remove this flow"
            raise error(number, "", cause)
        if (size := flow.bytes) is not None and not 1 <= size <= scenario.packet_bytes:
            remedy = "raise packet_bytes" if size > 0 else "leave it out for the full size"
            cause = (
                f"a packet has 1 to packet_bytes = {scenario.packet_bytes:,} bytes, not {size:,}"
            )
            raise error(number, "bytes", f"{cause}; choose such a size, or {remedy}")
        if name in flows:
            raise error(number, "name", f"{name!r} is used twice")
        coin = coin and not flow.regular and flow.mbps is None and flow.stop is None
        drawn_bursty = model == "bursty" or (model == "mixed" and coin)
        kind = flow.kind or ("bursty" if drawn_bursty else "streaming")
        rate = next(given for given in (flow.rate, traffic.rate, rate) if given is not None)
        if flow.mbps is not None:
            rate = 125 * flow.mbps * scenario.period_ms / (size or scenario.packet_bytes)
            if rate > limits.MAX_RATE:
                cause = f"makes over {limits.MAX_RATE:,} packets per slot, the limit; lower it"
                raise error(number, "mbps", cause)
        if (rate := rate * traffic.scale) > limits.MAX_RATE:
            raise scenario.error(
                "traffic.scale",
                f"gives flow {name[:60]!r} {rate:,.0f} packets per slot, and the limit is "
                f"{limits.MAX_RATE:,}; lower the scale",
            )
        if flow.start is not None or flow.stop is not None or kind == "streaming":
            start = flow.start or 0
        stop = start + (flow.duration or (BURST_SLOTS if kind == "bursty" else periods))
        packets = bool(flow.urgent), (size or 0) % scenario.packet_bytes, bool(flow.regular)
        flows[name] = Flow(name, ends[0], ends[1], kind, rate, start, flow.stop or stop, *packets)
    return tuple(flows.values())


def _everyones_flows(
    scenario: Scenario, mesh: Mesh, sinks: Sinks, absent: Mapping[str, str]
) -> list[ListedFlow]:
    """Those of `to` and of `from`, each under the name of the node at its other end."""

    def others(key: str, name: str, verb: str) -> list[str]:
        with scenario.naming(f"traffic.{key}"):
            there = set(members(find_destination(name, mesh, sinks, absent), mesh, sinks))
            if len(there) == mesh.nodes:
                cause = f"every node is a member of {name!r}, so none has anything to {verb}"
                raise InputError(cause)
            limits.at_most(len(flows) + mesh.nodes - len(there), limits.MAX_FLOWS, "flows")
        return [other for node, other in enumerate(mesh.ids) if node not in there]

    to, origin = scenario.traffic.to, scenario.traffic.origin
    flows: list[ListedFlow] = []
    if to is not None:
        flows += [ListedFlow(name=n, source=n, destination=to) for n in others("to", to, "send")]
    if origin is not None:
        mark, ends = " down" * bool(to), others("from", origin, "get")
        flows += [ListedFlow(name=f"{n[:250]}{mark}", source=origin, destination=n) for n in ends]
    return flows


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
