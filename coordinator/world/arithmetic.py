"""Whether a scenario's routing stays exact in 64-bit integers."""

from collections.abc import Sequence

import numpy as np

from coordinator.inputs import limits
from coordinator.world.air.channels.shadowing import SPAN
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.policy import Rules
from coordinator.world.scenario import Scenario
from coordinator.world.traffic.flows import Flow
from node_agent.routing.backlogs import MOST_GROWN
from node_agent.routing.bias import UNIT
from node_agent.routing.policy import MOST_WEIGHT


def top_rate(scenario: Scenario, mesh: Mesh, rate_trace: Ints | None) -> float:
    """No real-time rate is higher."""
    wires = float(np.ceil(mesh.rate[mesh.wired].max(initial=0)))
    if scenario.radio:
        return max(scenario.radio.packets(scenario.period_ms, scenario.packet_bytes)[-1], wires)
    if scenario.channel.model == "pathloss":
        return max(scenario.channel.max_rate, wires)
    most = float(mesh.rate.max()) + 1
    if rate_trace is not None:
        return max(most, int(rate_trace[:, 2].max(initial=0)))
    return most + SPAN * scenario.channel.sigma


def check_arithmetic(
    scenario: Scenario,
    rules: Rules,
    mesh: Mesh,
    flows: Sequence[Flow],
    rate_trace: Ints | None,
    arrival_trace: Ints | None,
    boost: int,
    weights: Ints | None,
) -> None:
    """No path weight and no utility, which is packets × pressure, may outgrow its integer.

    Small packets and urgent ones can `boost` a utility by so much.
    """
    least, mean, most = float(mesh.rate.min()), mesh.mean_rate, mesh.max_rate
    if weights is not None:
        path = float(np.maximum.reduceat(weights, mesh.first_link[:-1]).sum())
    elif rules.bias == "policy":
        path = float(UNIT * MOST_WEIGHT * mesh.nodes)
    elif rules.bias == "rate":
        # No path is heavier than the heaviest link of every node, taken together.
        slowest = np.minimum.reduceat(np.minimum(mesh.rate, most), mesh.first_link[:-1])
        path = UNIT * mean * most * float((1 / slowest).sum()) + mesh.nodes
    else:
        path = (UNIT * (mean if rules.bias == "uniform" else 1) + 1) * mesh.nodes

    fastest = top_rate(scenario, mesh, rate_trace)
    milder = ", or lower routing.urgency, or use larger packets" * (boost > 1)
    if path > limits.MAX_PATH_WEIGHT or boost * fastest * path > limits.MAX_UTILITY / 2:
        if weights is not None:
            cause = f"are too large for exact 64-bit routing; scale them down{milder}"
            raise scenario.error("routing.weights", cause)
        raise scenario.error(
            "topology",
            f"long-term rates from {least:g} to {mesh.rate.max():g}, with up to {fastest:,.0f} "
            "packets in a slot, give link weights too large for exact 64-bit routing; "
            + (
                "lower the rates, or take weight out of the policy"
                if rules.bias == "policy"
                else 'narrow the rates, or set routing.bias = "hops"'
            )
            + milder,
        )

    if arrival_trace is not None:
        packets = float(arrival_trace[:, 2].sum())
    else:
        spans = (max(min(flow.stop, scenario.slots) - flow.start, 0) for flow in flows)
        packets = sum(flow.rate * span for flow, span in zip(flows, spans, strict=True))
    # Latencies are summed too, and a packet can wait for the whole run.
    levels = {
        "hol": scenario.slots + min(scenario.traffic.relay_buffer or 0, packets),
        "sjb": packets * scenario.slots,
        "expq": packets + MOST_GROWN / UNIT,
    }
    level = levels.get(rules.backlog, packets)
    unit = max(UNIT, boost) if rules.selection == "shortest-path" else UNIT
    if 2 * max(level * boost * fastest * unit, packets * scenario.slots) > limits.MAX_UTILITY:
        raise scenario.error(
            "traffic",
            f"about {packets:.3g} packets in all could make queues too long for exact 64-bit "
            f"routing; lower the rates or the number of slots{milder}",
        )
