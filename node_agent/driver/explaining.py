"""An agent's answer to a question about the slot that has just closed.

Until the next slot opens, the agent still has all that it decided by. So nothing is recorded for
this, no rule or policy runs a second time, and nothing is changed.
"""

from collections import Counter

from node_agent.agent import Agent
from node_agent.driver.lockstep import SlotDriver
from node_agent.protocol.accounts import Answer, Ask, Height, LinkAccount, QueueAccount, Verdict
from node_agent.protocol.messages import URGENT
from node_agent.routing.queues import Queues
from node_agent.routing.selection import Offer, shortest_path
from node_agent.scheduling import Contest
from node_agent.slot import Slot


def answer(ask: Ask, agent: Agent, driver: SlotDriver | None) -> Answer:
    """An agent that has slept through the slot held no packets."""
    decided = driver.decided if driver is not None and driver.number == ask.slot else None
    opened = agent.queues.as_opened() if decided else Queues()
    height = link = None
    if (end := ask.destination) is not None:
        packets = opened.lengths.get(end, 0) + opened.lengths.get(end - URGENT, 0)
        height = Height(packets, _bias(agent, agent.routes.distance.get(end)))
    if ask.target is not None:
        link = LinkAccount(("no-packets" if ask.target in agent.links else "no-link", None))
        if decided and opened.lengths and ask.target in agent.links:
            link = _account(agent, *decided, opened, ask.target)
    return Answer(ask.number, height, link)


def _account(
    agent: Agent, slot: Slot, contest: Contest | None, opened: Queues, target: int
) -> LinkAccount:
    rate, routes = slot.rates[[*agent.links].index(target)], agent.routes
    offer = slot.offers.get(target, Offer(0, []))
    verdict: Verdict = "no-offer", None
    if offer.utility:
        verdict = contest.verdict(target) if contest else ("sat-out", None)
    elif not rate or target not in slot.tables:
        return LinkAccount(("unheard" if rate else "no-rate", None), rate)
    lengths = opened.lengths.copy()
    levels = lengths if slot.levels is agent.queues.lengths else slot.levels
    theirs = (slot.tables[target].queues if target in slot.tables else None) or {}
    shares = Counter[int]()
    for packets in opened.take(target, offer.shares, rate * opened.full):
        shares[packets.commodity] += packets.count
    queues, unit, heard = [], opened.unit, routes.heard.get(target, {})
    for commodity, length in sorted(lengths.items()):
        end = opened.destinations[commodity]
        if agent.rule is not shortest_path or routes.next_hop.get(end) == target:
            both = unit * levels[commodity], unit * theirs.get(commodity, 0)
            biases = _bias(agent, routes.distance.get(end)), _bias(agent, heard.get(end))
            queues.append(QueueAccount(commodity, length, shares[commodity], both, biases))
    return LinkAccount(verdict, rate, offer.utility, (*queues,))


def _bias(agent: Agent, distance: int | None) -> int | None:
    return distance and distance * agent.routes.biased
