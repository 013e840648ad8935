"""The check, before the first round, that every agent reaches each of its peers.

ZeroMQ queues frames for an endpoint that it cannot reach, and says nothing, so a slot would wait
for ever. Here each agent knocks at its peers, and whoever hears a knock tells the coordinator.
"""

from collections.abc import Sequence

from coordinator.inputs.errors import RunError
from coordinator.lockstep.roster import Loss, Roster
from node_agent.protocol.orders import Probe
from node_agent.sockets.endpoints import BESIDE_COORDINATOR, is_local
from node_agent.sockets.security import AccessError

_LISTED = 8
_NAMED = 3


def check_reachability(
    roster: Roster, ids: Sequence[str], peers: Sequence[frozenset[int]], patience_s: float
) -> list[tuple[int, Loss]]:
    """Raises `RunError` once no knock has arrived for `patience_s`. Returns who was lost."""
    members = roster.members
    for node in members:
        addresses = {peer: members[peer].registration.endpoint for peer in peers[node]}
        roster.send(node, Probe(node, addresses))
    unproven = {(node, peer) for node in members for peer in peers[node]}
    losses, mute_s = [], 0.0
    while unproven:
        mute_s += roster.watch()
        while roster.reached:
            if (pair := roster.reached.pop()) in unproven:
                unproven.remove(pair)
                mute_s = 0.0
        for node, loss in roster.take_losses():
            losses.append((node, loss))
            unproven = {pair for pair in unproven if node not in pair}
        if unproven and mute_s >= patience_s:
            raise RunError(_complaint(unproven, roster, ids, patience_s))
    return losses


def _complaint(
    unproven: set[tuple[int, int]], roster: Roster, ids: Sequence[str], waited_s: float
) -> str:
    def name(node: int) -> str:
        return f"{ids[node]!r} (agent {roster.members[node].registration.name})"

    callers: dict[int, list[int]] = {}
    for caller, node in sorted(unproven):
        callers.setdefault(node, []).append(caller)
    endpoints = {node: roster.members[node].registration.endpoint for node in sorted(callers)}
    lines = [f"some agents cannot reach their peers, after {waited_s:.0f} s of trying:"]
    for node, endpoint in list(endpoints.items())[:_LISTED]:
        place = endpoint.replace(BESIDE_COORDINATOR, "the coordinator's host, port ")
        names = ", ".join(map(name, callers[node][:_NAMED]))
        more = f" and {len(callers[node]) - _NAMED} more" if callers[node][_NAMED:] else ""
        lines.append(f"    node {name(node)} at {place} is not reached by {names}{more}")
    if len(endpoints) > _LISTED:
        lines.append(f"    and {len(endpoints) - _LISTED} more nodes")
    return "\n".join([*lines, *sorted({_remedy(endpoint) for endpoint in endpoints.values()})])


def _remedy(endpoint: str) -> str:
    try:
        local = is_local(endpoint)
    except AccessError:
        local = False
    if local:
        return (
            "No other host can reach a loopback or ipc endpoint: start such an agent with "
            "--listen 'tcp://ADDRESS:*', where ADDRESS is its host's address as the others see it."
        )
    return (
        "Agents connect straight to each other: check routes and firewalls between their hosts. "
        "Behind a firewall or NAT, start each with --listen tcp://ADDRESS:PORT on an open port, "
        "and --advertise with the endpoint that the others see."
    )
