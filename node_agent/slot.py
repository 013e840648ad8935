"""One agent's slot, in the paper's four steps: select, allocate, schedule, transmit.

The driver calls each method when its time has come, with the frames that were heard until then, and
sends what it returns. A lost frame is one that is not among them.
"""

from collections.abc import Mapping

from node_agent.agent import Agent
from node_agent.protocol.messages import Packets, Report
from node_agent.routing.selection import LinkState, Offer
from node_agent.scheduling import Announce, Contest, Scheduler


class Slot:
    def __init__(self, agent: Agent, scheduler: Scheduler, number: int, rates: list[int]) -> None:
        self.number = number
        self.backlog = sum(agent.queues.lengths.values()) if number >= 0 else 0
        """In a round without traffic, the queues rest."""
        self._agent, self._scheduler, self.rates = agent, scheduler, rates
        self.levels = agent.levels(number) if number >= 0 else {}
        self.offers: dict[int, Offer] = {}
        self._rooms: dict[int, int] = {}
        self.tables: Mapping[int, Report]
        """The neighbors' reports that `select` has gone by."""

    def report(self) -> Report | None:
        """Tell the radio neighbors the lengths of the queues, which step 1 needs."""
        return self._agent.neighbors.report(self.number, self.levels)

    def select(self, reports: Mapping[int, Report]) -> None:
        """Steps 1 and 2: each link selects its commodities, and allocates its rate to them."""
        agent, queues = self._agent, self._agent.queues
        self.tables = tables = agent.neighbors.hear_reports(reports)
        if not self.backlog:
            return
        for target, rate in zip(agent.links, self.rates, strict=True):
            if rate and target in tables:
                room, theirs = rate * queues.full, tables[target].queues or {}
                link = LinkState(
                    target,
                    room,
                    queues,
                    self.levels,
                    theirs,
                    agent.routes,
                    agent.urgency,
                    relay_buffer=agent.relay_buffer,
                )
                if (offer := agent.rule(link)).utility:
                    self.offers[target], self._rooms[target] = offer, room

    def schedule(self, announce: Announce) -> Contest | None:
        """Step 3: the links that have a utility contend with those of the rivals."""
        if not self.offers:
            return None
        return self._scheduler(self.number, self._agent.links, self.offers, announce)

    def transmit(self, winners: list[int]) -> dict[int, list[Packets]]:
        """Step 4: each link that has won sends what it offered. Returns that by target.

        Links of several radios may have offered the same packets. They take them by rank, and one
        for which nothing is left stays silent.
        """
        offers, sent = self.offers, {}
        for target in sorted(winners, key=lambda target: (-offers[target].utility, target)):
            shares = offers[target].shares
            packets = self._agent.queues.take(target, shares, self._rooms[target])
            if packets or not shares:
                sent[target] = packets
        return sent
