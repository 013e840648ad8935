"""One device's slot: report, select, schedule, transmit.

The radio beneath calls each step when its time has come, with the frames that were heard until
then, and broadcasts what the step returns. A lost frame is one that is not among them.
"""

from collections.abc import Mapping

from node_agent.agent import Agent
from node_agent.protocol.messages import Bid, Data, Report
from node_agent.routing.selection import LinkState, Offer
from node_agent.scheduling.lgs import Announce, Contest
from node_agent.scheduling.minislots import TimedContest


class Slot:
    __slots__ = (
        "_agent",
        "_levels",
        "_offers",
        "_rates",
        "backlog",
        "contest",
        "number",
        "utilities",
    )

    def __init__(self, agent: Agent, number: int, rates: list[int]) -> None:
        self.number = number
        self.backlog = sum(agent.queues.lengths.values())
        self.utilities: dict[int, int] = {}
        """Of the links that take part in the schedule, by target."""
        self.contest: Contest | None = None
        self._agent = agent
        self._rates = rates
        self._levels = agent.queues.levels(number)
        self._offers: dict[int, Offer] = {}

    def report(self) -> Report | None:
        """Tell the radio neighbors the lengths of the queues."""
        return self._agent.neighbors.report(self.number, self._levels)

    def select(self, reports: Mapping[int, Report]) -> Bid | None:
        """The paper's steps 1 and 2: what each link would send. The bid has their utilities."""
        agent = self._agent
        tables = agent.neighbors.hear_reports(reports)
        if not self.backlog:
            return None
        utilities, queues = self.utilities, agent.queues
        for target, rate in zip(agent.links, self._rates, strict=True):
            if rate and target in tables:
                theirs = tables[target].queues or {}
                offer = agent.rule(
                    LinkState(
                        target,
                        rate,
                        queues.lengths,
                        self._levels,
                        theirs,
                        queues.unit,
                        agent.routes,
                    )
                )
                if offer.utility:
                    self._offers[target], utilities[target] = offer, offer.utility
        if agent.control.bids is not None:
            ranked = sorted(utilities, key=lambda target: (-utilities[target], target))
            for target in ranked[agent.control.bids :]:
                del utilities[target]
        return Bid(self.number, agent.node, utilities) if utilities else None

    def schedule(self, announce: Announce) -> Contest:
        """Step 3. The contest takes the rivals' bids and decisions until it is decided."""
        agent = self._agent
        entry = self.number, agent.node, agent.links, self.utilities, announce
        rounds = agent.control.rounds
        self.contest = Contest(*entry) if rounds is None else TimedContest(*entry, rounds)
        return self.contest

    def transmit(self) -> tuple[int, Data] | None:
        """Step 4: the link that won sends what it offered, to its target."""
        if self.contest is None or (target := self.contest.winner) is None:
            return None
        sent = self._agent.queues.take(self._offers[target].shares)
        return target, Data(self.number, self._agent.node, sent)
