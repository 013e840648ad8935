"""A scenario made concrete: its mesh, its flows and its draws. Every engine starts from here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coordinator.channels import Draws, pathloss
from coordinator.channels.shadowing import Shadowing
from coordinator.channels.trace import RateTrace
from coordinator.interference import Nearness, nearness
from coordinator.mesh import Ints, Mesh
from coordinator.scenario import Channel, Scenario
from coordinator.streams import Stream
from coordinator.topology import load_mesh
from coordinator.traces import read_arrival_trace, read_rate_trace
from coordinator.traffic import ArrivalTrace, Flow, PoissonArrivals, make_flows

_CHANNELS: dict[str, Callable[[Mesh, Channel, np.random.Generator], Draws]] = {
    "shadowing": Shadowing,
    "pathloss": pathloss.Pathloss,
}


@dataclass(frozen=True, eq=False)
class World:
    scenario: Scenario
    """With the defaults that depend on the mesh filled in."""
    mesh: Mesh
    near: Nearness
    flows: tuple[Flow, ...]
    rate_trace: Ints | None
    arrival_trace: Ints | None

    @property
    def mean_rate(self) -> float:
        """The paper's r̄. An exact sum makes it independent of the order of the links."""
        return math.fsum(self.mesh.rate.tolist()) / self.mesh.links

    @property
    def max_rate(self) -> float:
        return float(self.mesh.rate.max())

    def rates(self) -> Draws:
        """Real-time rates from slot 0 on, one column per directed link."""
        if self.rate_trace is not None:
            return RateTrace(self.mesh, self.rate_trace)
        channel = self.scenario.channel
        return _CHANNELS[channel.model](self.mesh, channel, Stream.CHANNEL.of(self.scenario.seed))

    def arrivals(self) -> Draws:
        """New packets from slot 0 on, one column per flow."""
        if self.arrival_trace is not None:
            return ArrivalTrace(len(self.flows), self.arrival_trace)
        return PoissonArrivals(self.flows, Stream.ARRIVALS.of(self.scenario.seed))


def build_world(scenario: Scenario, engine: str) -> World:
    """Read and check all input, within the limits of `engine`. Raises `InputError`."""
    mesh = load_mesh(scenario.topology, scenario.seed)
    channel, traffic = scenario.channel, scenario.traffic
    model = scenario.interference.model or ("range" if mesh.placed else "neighbors")
    if model == "range":
        _need_positions(scenario, mesh, "interference.model", model)
    if channel.model == "pathloss":
        _need_positions(scenario, mesh, "channel.model", channel.model)
        mesh = replace(mesh, rate=pathloss.long_term_rates(mesh, channel))
    flows = make_flows(scenario, mesh)

    resolved: dict[str, object] = {"interference.model": model}
    if traffic.flows is None:
        resolved["traffic.flows"] = len(flows)
    if scenario.topology.file is None:
        resolved["topology.nodes"] = mesh.nodes
    scenario = scenario.replace(resolved)
    return World(
        scenario,
        mesh,
        nearness(mesh, scenario.interference),
        flows,
        read_rate_trace(channel.file, mesh) if channel.file else None,
        read_arrival_trace(traffic.file, [flow.name for flow in flows]) if traffic.file else None,
    )


def _need_positions(scenario: Scenario, mesh: Mesh, key: str, model: str) -> None:
    if not mesh.placed:
        unplaced = [
            name for name, row in zip(mesh.ids, mesh.positions, strict=True) if math.isnan(row[0])
        ]
        raise scenario.error(
            key,
            f'"{model}" needs a position for every node, but {len(unplaced)} have none, '
            f"such as {unplaced[0]!r}",
        )
