"""An agent's three routing rules: each is built in, or is the policy's."""

from collections.abc import Callable
from typing import NamedTuple

from node_agent.protocol.orders import Link, Welcome
from node_agent.routing.backlogs import AGE_RULES, ByAge, Growing
from node_agent.routing.bias import link_weight
from node_agent.routing.queues import Queues
from node_agent.routing.selection import RULES, LinkState, Offer


class Rules(NamedTuple):
    select: Callable[[LinkState], Offer]
    weigh: Callable[[Link], int]
    queues: Queues


def make_rules(welcome: Welcome) -> Rules:
    policy = None
    if welcome.policy is not None:
        from node_agent.routing.policy import Policy

        policy = Policy(welcome.policy)

    select = policy.offer if policy and welcome.selection == "policy" else RULES[welcome.selection]
    rates = welcome.mean_rate, welcome.max_rate

    def weigh(link: Link) -> int:
        if link.weight is not None:
            return link.weight
        # A faster wire would weigh next to nothing, and packets would bounce over it.
        rate = min(link.rate, welcome.max_rate)
        if policy and welcome.bias == "policy":
            return policy.weight(link.target, rate, *rates)
        return link_weight(welcome.bias, rate, *rates)

    backlog: ByAge | Growing | None = None
    if policy and welcome.backlog == "policy":
        backlog = ByAge(policy.backlog)
    elif welcome.backlog in AGE_RULES:
        backlog = ByAge(AGE_RULES[welcome.backlog])
    elif welcome.backlog == "expq":
        backlog = Growing()
    tolerance = welcome.control.tolerance if welcome.control.hello_slots > 1 else 0
    return Rules(select, weigh, Queues(backlog, welcome.packet_bytes or 1, tolerance))
