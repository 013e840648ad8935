"""Whether an engine can take a scenario: its size, its crowding, and 64-bit arithmetic."""

from collections.abc import Sequence

import numpy as np

from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.world.channels.shadowing import SPAN
from coordinator.world.conflict_degree import rival_counts
from coordinator.world.interference import Nearness
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.policy import Rules
from coordinator.world.scenario import Scenario
from coordinator.world.traffic.flows import Flow
from node_agent.routing.backlogs import MOST_GROWN
from node_agent.routing.bias import UNIT
from node_agent.routing.policy import MOST_WEIGHT


def check_size(
    engine: str, key: str, size: int, things: str, remedy: str = "", moving: bool = False
) -> None:
    """`key` names the limit, as a field of `EngineLimits`."""
    limit = getattr(limits.ENGINES[engine], key)
    if size > limit:
        roomy = [name for name, other in limits.ENGINES.items() if size <= getattr(other, key)]
        ways = [f"use the {name} engine" for name in roomy if not (moving and name == "fast")][:1]
        raise InputError(
            f"{size:,} {things} are more than the {engine} engine takes, which is {limit:,}; "
            + (", or ".join(filter(None, [*ways, remedy])) or "use fewer")
        )


def check_crowding(engine: str, mesh: Mesh, near: Nearness, moving: bool = False) -> None:
    """An agent talks to each of its rivals, and is told the rivals of each of its links."""
    allowed = limits.ENGINES[engine].crowding
    others = mesh.nodes - 1
    if allowed is None or allowed.takes(others, others * mesh.nodes, others * mesh.links):
        return
    links = np.diff(mesh.first_link)
    rivals = np.maximum(links, np.diff(near.first) - 1)  # No fewer; and quick to find.
    done = 0
    blocks = rival_counts(mesh, near) if _takes(allowed, rivals, links) else iter(())
    for block in blocks:
        rivals[done : done + len(block)] = block
        done += len(block)
        if not _takes(allowed, rivals, links):
            break
    if _takes(allowed, rivals, links):
        return

    if rivals.max() > allowed.rivals:
        found, limit = f"{rivals.max():,} rivals or more for one node", allowed.rivals
    elif rivals.sum() > allowed.connections:
        found, limit = f"{rivals.sum():,} rivals or more over all nodes", allowed.connections
    else:
        found, limit = f"{rivals @ links:,} rivals or more over all links", allowed.link_rivals
    hub = int(links.argmax())
    remedy = (
        f"thin out the links of {mesh.ids[hub]!r}, which has {links[hub]:,}"
        if links[hub] >= np.diff(near.first).max() - 1
        else 'narrow the interference (a lower interference.range, or the model "interface")'
    )
    raise InputError(
        f"too crowded for the {engine} engine: an agent talks to every node whose links conflict "
        f"with its own, which here makes {found}, and the limit is {limit:,}; "
        + ("lower topology.range" if moving else f"use the fast engine, or {remedy}")
    )


def _takes(allowed: limits.Crowding, rivals: Ints, links: Ints) -> bool:
    return allowed.takes(int(rivals.max()), int(rivals.sum()), int(rivals @ links))


def top_rate(scenario: Scenario, mesh: Mesh, rate_trace: Ints | None) -> float:
    """No real-time rate is higher."""
    if scenario.channel.model == "pathloss":
        return scenario.channel.max_rate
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
) -> None:
    """No path weight and no utility, which is packets × pressure, may outgrow its integer."""
    least, mean, most = float(mesh.rate.min()), float(mesh.rate.mean()), float(mesh.rate.max())
    if rules.bias == "policy":
        path = float(UNIT * MOST_WEIGHT * mesh.nodes)
    elif rules.bias == "rate":
        # No path is heavier than the heaviest link of every node, taken together.
        slowest = np.minimum.reduceat(mesh.rate, mesh.first_link[:-1])
        path = UNIT * mean * most * float((1 / slowest).sum()) + mesh.nodes
    else:
        path = (UNIT * (mean if rules.bias == "uniform" else 1) + 1) * mesh.nodes

    fastest = top_rate(scenario, mesh, rate_trace)
    if path > limits.MAX_PATH_WEIGHT or fastest * path > limits.MAX_UTILITY / 2:
        raise scenario.error(
            "topology",
            f"long-term rates from {least:g} to {most:g}, with up to {fastest:,.0f} packets in a "
            "slot, give link weights too large for exact 64-bit routing; "
            + (
                "lower the rates, or take weight out of the policy"
                if rules.bias == "policy"
                else 'narrow the rates, or set routing.bias = "hops"'
            ),
        )

    if arrival_trace is not None:
        packets = float(arrival_trace[:, 2].sum())
    else:
        spans = (max(min(flow.stop, scenario.slots) - flow.start, 0) for flow in flows)
        packets = sum(flow.rate * span for flow, span in zip(flows, spans, strict=True))
    # Latencies are summed too, and a packet can wait for the whole run.
    levels = {
        "hol": scenario.slots,
        "sjb": packets * scenario.slots,
        "expq": packets + MOST_GROWN / UNIT,
    }
    level = levels.get(rules.backlog, packets)
    if 2 * max(level * fastest * UNIT, packets * scenario.slots) > limits.MAX_UTILITY:
        raise scenario.error(
            "traffic",
            f"about {packets:.3g} packets in all could make queues too long for exact 64-bit "
            "routing; lower the rates or the number of slots",
        )
