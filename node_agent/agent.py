"""One device's slot: report, select, schedule, transmit. It does no I/O.

Every decision uses the queues as they stand when the slot opens. Packets that come in during the
slot, and then the slot's new ones, join the queues only as the next slot opens.
"""

from collections.abc import Collection

from node_agent.bias import link_weight
from node_agent.lgs import Contest
from node_agent.messages import (
    BIAS,
    BIDS,
    DECISIONS,
    LOCKSTEP,
    QUEUES,
    Bid,
    Data,
    Decision,
    Distances,
    Done,
    Noted,
    Open,
    Packets,
    Pass,
    PeerMessage,
    Receipt,
    Report,
    Welcome,
)
from node_agent.neighbors import Silences
from node_agent.outbox import COORDINATOR, Outbox
from node_agent.queues import Queues
from node_agent.routes import RouteTable
from node_agent.selection import RULES, LinkState, Offer


class Agent:
    __slots__ = (
        "_absent",
        "_arrivals",
        "_backlog",
        "_calm",
        "_contest",
        "_distances_bytes",
        "_done",
        "_held",
        "_links",
        "_neighbors",
        "_offers",
        "_outbox",
        "_owes_table",
        "_peers",
        "_rates",
        "_received",
        "_report_bytes",
        "_reports",
        "_select",
        "_selected",
        "_shares_lengths",
        "_silences",
        "_slot",
        "_unreported",
        "_utilities",
        "node",
        "queues",
        "routes",
        "slot",
    )

    def __init__(self, welcome: Welcome, outbox: Outbox) -> None:
        self.node = welcome.node
        self.slot: int | None = None
        self.queues = Queues()
        self.routes = RouteTable(
            welcome.node,
            {
                link.target: link_weight(
                    welcome.bias, link.rate, welcome.mean_rate, welcome.max_rate
                )
                for link in welcome.links
            },
            welcome.is_destination,
            biased=welcome.bias != "none",
            healing=welcome.silent_slots is not None,
        )
        self._outbox = outbox
        self._links = {link.target: link for link in welcome.links}
        self._neighbors = welcome.neighbors
        self._peers = welcome.peers
        self._select = RULES[welcome.selection]
        self._shares_lengths = welcome.selection != "shortest-path"
        self._silences = Silences(welcome.neighbors, welcome.silent_slots)
        self._owes_table = False
        self._calm = False
        """Whether the routes can be left alone: all neighbors are heard, and none has news."""
        self._received: list[Packets] = []
        self._arrivals: list[Packets] = []

    def open(self, order: Open) -> None:
        was_away = self.slot is None or (order.slot > 0 and order.slot != self.slot + 1)
        for packets in self._received + self._arrivals:
            self.queues.add(packets)
        self._received, self._arrivals = [], order.arrivals
        self.slot = self._slot = order.slot
        self._rates = order.rates
        self._absent = set(order.absent)
        self._unreported = set(self._neighbors.difference(order.absent, order.cut))
        self._reports: dict[int, dict[int, int] | None] = {}
        self._backlog = sum(self.queues.lengths.values())
        self._selected = not self._backlog
        self._held: list[Bid | Decision] = []
        self._offers: dict[int, Offer] = {}
        self._utilities: dict[int, int] = {}
        self._contest: Contest | None = None
        self._done = False
        self._distances_bytes = 0
        if was_away or not self._calm:
            self._advertise(was_away)
        self._report()
        self._proceed()

    def hear(self, message: PeerMessage, size: int) -> None:
        """Take a peer's message for the open slot."""
        sender = message.sender
        if type(message) is Report and sender in self._unreported:
            self._unreported.remove(sender)
            self._reports[sender] = message.queues
            if not self._unreported:
                self._proceed()
            return
        if sender not in self._peers:
            self._outbox.dropped += 1
        elif sender in self._absent:
            return
        elif type(message) is Bid and not self._backlog:
            self._outbox.uncounted(sender, Pass(self._slot, self.node))
        elif type(message) is Bid or type(message) is Decision:
            self._contend(message)
        elif type(message) is Pass:
            self._outbox.count(LOCKSTEP, 1, size)
            if self._contest is not None:
                self._contest.hear_answer(sender, None)
        elif type(message) is Data:
            self._received += [p for p in message.packets if p.destination != self.node]
            self._outbox.uncounted(COORDINATOR, Receipt(self._slot, sender, message.packets))
        elif type(message) is Distances:
            self.routes.hear(sender, message.adverts, message.whole)
            self._owes_table |= message.asking
            self._calm = False
        if self._contest is not None and self._contest.decided:
            self._proceed()

    def silence(self, peer: int) -> None:
        """Stop waiting for a peer that fell silent in mid-slot."""
        self._absent.add(peer)
        self._unreported.discard(peer)
        if self._contest is not None:
            self._contest.lose_rival(peer)
        self._proceed()
        self._outbox.uncounted(COORDINATOR, Noted())

    def _advertise(self, was_away: bool) -> None:
        self._calm = False
        whole, self._owes_table = was_away or self._owes_table, False
        adverts = self.routes.advance(whole)
        if adverts or whole:
            distances = Distances(self._slot, self.node, adverts, whole, was_away)
            self._distances_bytes = self._outbox.control(BIAS, distances, self._unreported)

    def _report(self) -> None:
        lengths = self.queues.lengths
        report = Report(
            self._slot, self.node, lengths if self._shares_lengths or not lengths else None
        )
        kind = QUEUES if self._slot >= 0 else LOCKSTEP
        self._report_bytes = self._outbox.control(kind, report, self._unreported)

    def _proceed(self) -> None:
        if self._done or self._unreported:
            return
        if not self._selected:
            self._make_offers()
            self._bid()
        if self._contest is None:
            self._finish({})
        elif self._contest.decided:
            self._finish(self._transmit(self._contest.winner))

    def _make_offers(self) -> None:
        """Steps 1 and 2, on each link whose target has reported."""
        for target, rate in zip(self._links, self._rates, strict=True):
            if rate and target in self._reports and target not in self._absent:
                theirs = self._reports[target] or {}
                offer = self._select(
                    LinkState(target, rate, self.queues.lengths, theirs, self.routes)
                )
                if offer.utility:
                    self._offers[target] = offer
                    self._utilities[target] = offer.utility
        self._selected = True

    def _bid(self) -> None:
        """Step 3. A neighbor that has reported empty queues cannot bid, and is not asked."""
        if self._offers:
            asked: set[int] = set().union(*[self._links[target].rivals for target in self._offers])
            asked.difference_update(self._absent, [n for n, q in self._reports.items() if q == {}])
            self._outbox.control(BIDS, Bid(self._slot, self.node, self._utilities), asked)
            self._contest = Contest(self.node, self._links, self._utilities, asked, self._announce)
        for message in self._held:
            if message.sender not in self._absent:
                self._contend(message)

    def _contend(self, message: Bid | Decision) -> None:
        contest, rival = self._contest, message.sender
        if not self._selected:
            self._held.append(message)
        elif isinstance(message, Decision):
            if contest is not None:
                contest.hear_decision(rival, message.won, message.lost)
        elif contest is not None and rival in contest.asked:
            contest.hear_answer(rival, message.utilities)
        else:
            self._outbox.uncounted(rival, Pass(self._slot, self.node))

    def _announce(self, won: int | None, lost: list[int], rivals: Collection[int]) -> None:
        self._outbox.control(DECISIONS, Decision(self._slot, self.node, won, lost), rivals)

    def _transmit(self, target: int | None) -> dict[int, list[Packets]]:
        """Step 4: the link that won sends what it offered."""
        if target is None:
            return {}
        sent = [p for share in self._offers[target].shares for p in self.queues.take(*share)]
        self._outbox.uncounted(target, Data(self._slot, self.node, sent))
        return {target: sent}

    def _finish(self, sent: dict[int, list[Packets]]) -> None:
        self._done = True
        all_heard = len(self._reports) == len(self._neighbors)
        given_up: list[int] = []
        rerouted = settling = False
        if not (self._calm and all_heard):
            given_up, heard_again = self._silences.close_slot(self._reports)
            for neighbor in given_up:
                self.routes.forget(neighbor)
            self._owes_table |= heard_again
            rerouted = self.routes.rerouted
            settling = self._owes_table or self.routes.settling or self._silences.undecided
            self._calm = all_heard and not (rerouted or settling)
        tally, dropped = self._outbox.take_counts()
        done = Done(
            self._slot,
            self._backlog,
            self._utilities,
            sent,
            tally,
            self._report_bytes,
            self._distances_bytes,
            dropped,
            given_up,
            rerouted,
            settling,
        )
        self._outbox.uncounted(COORDINATOR, done)
