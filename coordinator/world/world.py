"""A scenario made concrete: its mesh, its flows and its draws. Every engine starts from here."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from coordinator.formats.topology_keys import CABLES
from coordinator.inputs import edition
from coordinator.inputs.limits import MAX_UTILITY
from coordinator.world.air.arrays import make_ether, make_shares
from coordinator.world.air.broadcasts import BroadcastTrace
from coordinator.world.air.channels import Draws, pathloss
from coordinator.world.air.channels.held import held
from coordinator.world.air.channels.shadowing import Shadowing
from coordinator.world.air.channels.trace import RateTrace
from coordinator.world.air.channels.wires import WithWires
from coordinator.world.air.hearing import Hearing, make_hearing
from coordinator.world.air.interference import Nearness
from coordinator.world.air.physical.arrays import make_phy
from coordinator.world.air.physical.fading import Fading
from coordinator.world.air.physical.signals import Signals
from coordinator.world.air.radios import Radios
from coordinator.world.air.whole import Air
from coordinator.world.arithmetic import check_arithmetic, top_rate
from coordinator.world.mesh import Ints, Mesh, Reading
from coordinator.world.policy import CheckedPolicy, Rules, read_policy, rules_of
from coordinator.world.random_streams import Stream
from coordinator.world.scenario import URGENCY, Channel, Scenario
from coordinator.world.settings.control import control_keys
from coordinator.world.settings.mobility import Mobility
from coordinator.world.settings.scheduler import Scheduling
from coordinator.world.standing import Standing, standing_mesh, with_pathloss_rates
from coordinator.world.traces import read_arrival_trace, read_broadcast_trace, read_rate_trace
from coordinator.world.traffic.arrivals import SIZE, Arrivals, ArrivalTrace, GeneratedArrivals
from coordinator.world.traffic.entries import entry_nodes
from coordinator.world.traffic.flows import Flow, make_flows
from coordinator.world.traffic.sinks import Sinks, make_sinks, members
from coordinator.world.traffic.spread import Spread
from coordinator.world.weights import given_weights
from node_agent.protocol.access import AccessKeys
from node_agent.protocol.messages import URGENT
from node_agent.protocol.orders import LEAST_BYTES, PolicyFile
from node_agent.protocol.rule_names import Scheduler

if TYPE_CHECKING:
    from coordinator.world.mobility.motion import Motion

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
    flows: Sequence[Flow]
    """Those of generated traffic. Real programs add theirs to the run's ledger."""
    rate_trace: Ints | None
    arrival_trace: Ints | None
    absent: Mapping[str, str] = field(default_factory=dict)
    """For names in the topology file that are not ids in the mesh: why not."""
    sinks: Sinks = field(default_factory=dict)
    policy: CheckedPolicy | None = None
    motion: "Motion | None" = None
    """If nodes move. `mesh` and `near` are then those of one moment, and may be in pieces."""
    signals: Signals | None = None
    """Under `[radio]`; they are of that moment too."""
    weights: Ints | None = None
    """Each link's, in 1/1024 packet, from `routing.weights`."""
    broadcasts: BroadcastTrace | None = None

    @property
    def rules(self) -> Rules:
        return rules_of(self.scenario, self.policy)

    @property
    def scheduler(self) -> Scheduler:
        return self.scenario.scheduler.model if self.scenario.scheduler else "lgs"

    @cached_property
    def access(self) -> AccessKeys:
        table, physical = self.scenario.scheduler or Scheduling(), self.scenario.radio is not None
        return AccessKeys(
            self.scenario.seed,
            self.mesh.nodes,
            table.senses,
            handshake=not table.has_hidden_senders,
            sits_out=table.senses or physical,
            failures_are_usual=self.scenario.failures_are_usual,
        )

    @property
    def has_costs(self) -> bool:
        """Whether transmissions can fail, or links can lose some of their rate."""
        return self.scenario.control is not None or self.access.sits_out

    @cached_property
    def policy_file(self) -> PolicyFile | None:
        """The policy as agents get it."""
        if self.policy is None:
            return None
        most = MAX_UTILITY // 2 // math.ceil(self.top_rate) // self.most_per_packet // self.urgency
        return PolicyFile(self.policy.name, self.policy.source, most)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of nodes and then of sinks, by index."""
        return *self.mesh.ids, *self.sinks

    @cached_property
    def destinations(self) -> dict[int, tuple[int, ...]]:
        """In rising order, each with the nodes that take its packets."""
        anywhere = range(self.mesh.nodes) if self.scenario.ip else ()
        wanted = sorted({flow.destination for flow in self.flows}.union(anywhere))
        return {destination: members(destination, self.mesh, self.sinks) for destination in wanted}

    @cached_property
    def commodities(self) -> list[int]:
        """In rising order, which has the urgent ones first."""
        urgent = {flow.commodity for flow in self.flows if flow.urgent}
        if self.scenario.ip:
            urgent.update(range(-URGENT, self.mesh.nodes - URGENT))
        return [*sorted(urgent), *self.destinations]

    @property
    def urgency(self) -> int:
        """1 where no packet is urgent."""
        return (self.scenario.routing.urgency or URGENCY) if self.commodities[0] < 0 else 1

    @cached_property
    def most_per_packet(self) -> int:
        """How many of the smallest packets take the room of a full one, rounded up."""
        sizes = {flow.size for flow in self.flows}
        if self.arrival_trace is not None:
            sizes.update(np.unique(self.arrival_trace[:, SIZE]).tolist())
        if self.scenario.ip:
            sizes.add(LEAST_BYTES)
        return -(-self.scenario.packet_bytes // min(sizes - {0} | {self.scenario.packet_bytes}))

    @property
    def full(self) -> int:
        """The room that a packet of the full size takes: 1 where all have that size."""
        return self.scenario.packet_bytes if self.most_per_packet > 1 else 1

    @cached_property
    def entries(self) -> list[int]:
        """The node at which each flow enters the intact mesh."""
        return entry_nodes(self.flows, self.mesh, self.sinks, range(self.mesh.nodes))

    @property
    def mean_rate(self) -> float:
        """The paper's r̄."""
        return self.motion.rate_scale[1] if self.motion else self.mesh.mean_rate

    @property
    def max_rate(self) -> float:
        return self.motion.rate_scale[2] if self.motion else self.mesh.max_rate

    @property
    def top_rate(self) -> float:
        """No real-time rate is higher."""
        mesh = self.motion.worst_mesh() if self.motion else self.mesh
        return top_rate(self.scenario, mesh, self.rate_trace)

    @cached_property
    def radios(self) -> Radios:
        return Radios.of(self.mesh, self.near)

    @cached_property
    def rivals(self) -> list[frozenset[int]]:
        """For each directed link, the other nodes that are the source of a link to contend with."""
        return self.radios.rivals(self.access.handshake)

    @cached_property
    def peers(self) -> list[frozenset[int]]:
        """For each node, its radio neighbors and the rivals of all its links."""
        first = self.mesh.first_link.tolist()
        return [
            frozenset(neighbors).union(*self.rivals[first[node] : first[node + 1]])
            for node, neighbors in enumerate(self.mesh.neighbors)
        ]

    @cached_property
    def hearing(self) -> Hearing | None:
        """None where no control frame is lost."""
        loss = control_keys(self.scenario.control).loss
        return make_hearing(self.scenario.seed, loss, self.mesh, self.peers) if loss else None

    def check_arithmetic(self) -> None:
        mesh = self.motion.worst_mesh() if self.motion else self.mesh
        traces, boost = (self.rate_trace, self.arrival_trace), self.most_per_packet * self.urgency
        check_arithmetic(self.scenario, self.rules, mesh, self.flows, *traces, boost, self.weights)

    def rates(self) -> Draws:
        """Real-time rates from slot 0 on, one column per directed link, where no node moves.

        Under `[radio]` they are fades, of which `choose_rate` makes rates.
        """
        return held(self._rates_by_period(), self.scenario.period)

    def _rates_by_period(self) -> Draws:
        if self.rate_trace is not None:
            return RateTrace(self.mesh, self.rate_trace)
        scenario, mesh, rng = self.scenario, self.mesh.on_air, Stream.CHANNEL.of(self.scenario.seed)
        if scenario.radio:
            draws: Draws = Fading(mesh, scenario.radio, rng)
        else:
            draws = _CHANNELS[scenario.channel.model](mesh, scenario.channel, rng)
        return draws if mesh is self.mesh else WithWires(self.mesh, draws)

    def air(self, last: Air | None = None) -> Air:
        """As a run begins. Nodes that have moved keep the debts that they had in the `last`."""
        scenario, radios = self.scenario, self.radios
        shares = make_shares(scenario, radios, last and last.shares)
        phy = make_phy(scenario, self.mesh, radios, self.signals)
        return Air(scenario.seed, self.access.handshake, make_ether(radios), shares, phy)

    def arrivals(self) -> Arrivals:
        """New packets from slot 0 on."""
        seed, period = self.scenario.seed, self.scenario.period
        if self.arrival_trace is not None:
            arrivals: Arrivals = ArrivalTrace(self.arrival_trace)
        else:
            arrivals = GeneratedArrivals(self.flows, Stream.ARRIVALS.of(seed))
        if period == 1:
            return arrivals
        regular = [flow.regular for flow in self.flows]
        return Spread(arrivals, period, regular, Stream.SPREAD.of(seed))


def build_world(scenario: Scenario, *, trust: bool = False) -> World:
    """Read and check all input, whichever engine will run it. Raises `InputError`."""
    with edition.reading(scenario.readers) as notes:
        world = _build_world(scenario, trust)
    if not notes:
        return world
    return replace(world, mesh=replace(world.mesh, notes=(*world.mesh.notes, *notes)))


def _build_world(scenario: Scenario, trust: bool) -> World:
    topology, channel, traffic = scenario.topology, scenario.channel, scenario.traffic
    _check_link_layer(scenario)
    policy = read_policy(scenario, trust)
    motion = None
    if scenario.mobility is None:
        scenario, reading, near, signals = standing_mesh(scenario)
    else:
        motion, (scenario, reading, near, signals) = _moving_mesh(scenario, scenario.mobility)
    mesh, absent = reading.mesh, reading.absent
    if channel.model == "pathloss" and not motion:
        mesh = with_pathloss_rates(scenario, mesh)

    sinks = make_sinks(scenario, mesh, absent)
    flows = make_flows(scenario, mesh, absent, reading.flows, sinks)
    rates = arrivals = None
    if channel.file:
        rates = read_rate_trace(channel.file, mesh, absent, scenario.encoding)
    if traffic.file:
        arrivals = read_arrival_trace(traffic.file, flows, scenario.packet_bytes, scenario.encoding)

    resolved = _open_defaults(scenario, reading)
    if not traffic.names_flows and reading.flows:
        note = "The flows are those of the topology file; traffic.flows replaces them."
        mesh = replace(mesh, notes=(*mesh.notes, note))
    elif not traffic.names_flows:
        resolved["traffic.flows"] = len(flows)
    if topology.is_random and not any(t and t.file for t in (scenario.mobility, scenario.radio)):
        resolved["topology.nodes"] = reading.nodes
    inputs = mesh, near, flows, rates, arrivals, absent, sinks, policy, motion, signals
    weights = given_weights(scenario, policy, mesh, absent)
    broadcasts = None
    if file := scenario.ip and scenario.ip.broadcasts:
        rows = read_broadcast_trace(file, mesh, scenario.packet_bytes, scenario.encoding)
        broadcasts = BroadcastTrace(rows)
    world = World(scenario.replace(resolved), *inputs, weights=weights, broadcasts=broadcasts)
    world.check_arithmetic()
    return world


def _open_defaults(scenario: Scenario, reading: Reading) -> dict[str, object]:
    """The values of the keys whose default is None, so that folders can store them."""
    traffic, topology = scenario.traffic, scenario.topology
    values: dict[str, object] = {
        "traffic.model": traffic.model or traffic.default_model(bool(reading.flows)),
        "overhead.control_mbps": scenario.control_mbps,
    }
    if not scenario.radio:
        values["interference.range"] = scenario.interference.reach
    if (topology.file or topology.graph) and topology.wires is None and not scenario.mobility:
        values["topology.wires"] = CABLES
    return values


def _check_link_layer(scenario: Scenario) -> None:
    if not scenario.link_layer:
        if scenario.ip and scenario.ip.broadcasts:
            raise scenario.error(
                "ip.broadcasts", "needs ip.link_layer = true; set it, or remove it"
            )
    elif not scenario.healing.instant:
        cause = "the link layer knows at once which links are there; set healing.instant = true"
        raise scenario.error("healing", cause)
    elif scenario.routing.policy:
        raise scenario.error("routing.policy", "the link layer routes nothing; remove the policy")


def _moving_mesh(scenario: Scenario, mobility: Mobility) -> tuple["Motion", Standing]:
    from coordinator.world.mobility.setup import make_motion

    motion = make_motion(scenario, mobility)
    with scenario.naming("mobility"):
        mesh, near, signals = motion.moment(motion.begin().at(motion.seconds(0)))
    return motion, Standing(motion.scenario, Reading.whole(mesh, "mobility"), near, signals)
