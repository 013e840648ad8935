"""The layer beneath a device's core: it turns broadcasts into frames to peers, loses some, and
knows when each part of a slot is over.

Theory of operation. A real radio knows by its clock that no more reports or bids will come. In
lockstep there is no clock, so this layer waits for a frame from each peer that could have sent one:

* A neighbor that has nothing to report says so, in a `NoReport`. Before slot 0 all queues are
  empty, and distances stand for the report too.
* A bid goes to the rivals of its links, and each answers with its own bid or a `NoBid`. A neighbor
  that holds no packets cannot bid, and is not asked.
* The coordinator names the peers from which nothing will come.

A lost frame arrives here too, and ends the wait for it. None of this reaches the core, which gets
only what was heard.
"""

from collections.abc import Collection, Container

from node_agent.agent import Agent
from node_agent.driver.outbox import COORDINATOR, Outbox
from node_agent.protocol.air_encoding import compact
from node_agent.protocol.draws import Unheard, slot_key
from node_agent.protocol.messages import (
    BIAS,
    BIDS,
    DECISIONS,
    LOCKSTEP,
    QUEUES,
    Bid,
    Data,
    Decision,
    Distances,
    NoBid,
    NoReport,
    Packets,
    PeerMessage,
    Report,
    StampedReport,
)
from node_agent.protocol.orders import Open, Welcome
from node_agent.protocol.replies import Done, PeerLostAck, Receipt
from node_agent.slot import Slot


class Radio:
    """One node's radio in one slot."""

    __slots__ = (
        "_absent",
        "_agent",
        "_arrivals",
        "_bids",
        "_done",
        "_faded",
        "_held",
        "_idle",
        "_outbox",
        "_peers",
        "_received",
        "_reports",
        "_sent_to",
        "_sizes",
        "_slot",
        "_unanswered",
        "_unreported",
        "_welcome",
        "number",
    )

    def __init__(
        self, welcome: Welcome, peers: frozenset[int], agent: Agent, outbox: Outbox, order: Open
    ) -> None:
        self.number = order.slot
        self._welcome, self._peers, self._agent, self._outbox = welcome, peers, agent, outbox
        self._arrivals = order.arrivals
        self._absent = set(order.absent)
        self._faded: Container[int] = ()
        if welcome.fading is not None and order.slot >= 0:
            key = slot_key(welcome.fading.seed, order.slot)
            self._faded = Unheard(key, welcome.node, welcome.fading.chances)
        self._unreported = set(welcome.neighbors.difference(order.absent, order.cut))
        self._reports: dict[int, Report] = {}
        self._idle: list[int] = []
        self._unanswered: set[int] | None = None
        """None until this node has selected, and so knows whether it bids."""
        self._bids: dict[int, dict[int, int]] = {}
        self._held: list[Bid | Decision] = []
        self._received: list[Data] = []
        self._sent_to: int | None = None
        self._done = False
        self._slot = Slot(agent, order.slot, order.rates)

    def begin(self, was_away: bool) -> None:
        distances_bytes = 0
        if distances := self._agent.neighbors.advertise(self.number, was_away):
            distances_bytes = self._outbox.control(BIAS, distances, self._unreported)
        report, report_bytes = self._slot.report(), 0
        if self.number >= 0 or not distances:
            report_bytes = self._call_roll(report)
        if report is not None and self._welcome.control.compact:
            report_bytes = len(compact(report))
        self._sizes = report_bytes, distances_bytes
        self._proceed()

    def hear(self, message: PeerMessage, size: int) -> None:
        # Every frame passes here, and `type` takes a fraction of the time of `isinstance`.
        sender = message.sender
        if type(message) is Report or type(message) is StampedReport or type(message) is NoReport:
            if sender in self._unreported:
                self._unreported.remove(sender)
                if message.idle if type(message) is NoReport else message.queues == {}:
                    self._idle.append(sender)
                if type(message) is not NoReport and sender not in self._faded:
                    self._reports[sender] = message
                if not self._unreported:
                    self._proceed()
            elif sender not in self._peers:
                self._outbox.dropped += 1
        elif sender not in self._peers:
            self._outbox.dropped += 1
        elif sender in self._absent:
            pass
        elif type(message) is Bid and not self._slot.backlog:
            self._outbox.uncounted(sender, NoBid(self.number, self._agent.node))
        elif type(message) is NoBid:
            self._outbox.count(LOCKSTEP, 1, size)
            self._take_answer(sender)
            self._finish_if_decided()
        elif type(message) is Bid or isinstance(message, Decision):
            self._contend(message)
            self._finish_if_decided()
        elif isinstance(message, Data):
            self._received.append(message)
            self._outbox.uncounted(COORDINATOR, Receipt(self.number, sender, message.packets))
        elif isinstance(message, Distances) and sender not in self._faded:
            self._agent.neighbors.hear_distances(message)
            if self.number < 0:
                self.hear(Report(self.number, sender, {}), 0)

    def silence(self, peer: int) -> None:
        """Stop waiting for a peer that fell silent in mid-slot."""
        self._absent.add(peer)
        self._unreported.discard(peer)
        contest = self._slot.contest
        if self._unanswered is None:
            self._reports.pop(peer, None)
        elif contest and not contest.decided and (peer in self._unanswered or peer in self._bids):
            contest.give_up()
            self._unanswered.clear()
        self._proceed()
        self._outbox.uncounted(COORDINATOR, PeerLostAck())

    def end(self, failed: Collection[int]) -> None:
        """The slot is over. The transmissions of these nodes did not get through."""
        self._slot.contest = None  # It refers back to us, which would leave both to the collector.
        if self._sent_to is not None:
            self._agent.settle(self._sent_to, self._agent.node not in failed)
        if self._slot.backlog or self._received or self._arrivals:
            heard = [data for data in self._received if data.sender not in failed]
            received = [packets for data in heard for packets in data.packets]
            self._agent.enqueue(self.number, received, self._arrivals)

    def _call_roll(self, report: Report | None) -> int:
        """Returns the size of the report."""
        if report is not None:
            kind = QUEUES if self.number >= 0 else LOCKSTEP
            return self._outbox.control(kind, report, self._unreported)
        quiet = NoReport(self.number, self._agent.node, not self._slot.backlog)
        self._outbox.control(LOCKSTEP, quiet, self._unreported)
        return 0

    def _proceed(self) -> None:
        if self._done or self._unreported:
            return
        if self._unanswered is None:
            self._bid()
        if self._slot.contest is None or self._slot.contest.decided:
            self._finish()

    def _finish_if_decided(self) -> None:
        if (contest := self._slot.contest) is not None and contest.decided and not self._done:
            self._finish()

    def _bid(self) -> None:
        asked: set[int] = set()
        self._unanswered = asked
        if bid := self._slot.select(self._reports):
            links = self._agent.links
            asked.update(*[links[target].rivals for target in bid.utilities])
            asked.difference_update(self._absent, self._idle)
            self._outbox.control(BIDS, bid, asked)
            contest = self._slot.schedule(self._announce)
            if not asked:
                contest.hear_bids({})
        for message in self._held:
            if message.sender not in self._absent:
                self._contend(message)

    def _contend(self, message: Bid | Decision) -> None:
        rival = message.sender
        if self._unanswered is None:
            self._held.append(message)
        elif type(message) is not Bid:
            if self._slot.contest is not None and rival not in self._faded:
                self._slot.contest.hear_decision(message)
        elif rival in self._unanswered:
            self._bids[rival] = message.utilities
            self._take_answer(rival)
        else:
            self._outbox.uncounted(rival, NoBid(self.number, self._agent.node))

    def _take_answer(self, rival: int) -> None:
        if self._unanswered and rival in self._unanswered:
            self._unanswered.remove(rival)
            if not self._unanswered and self._slot.contest is not None:
                bids, faded = self._bids, self._faded
                heard = {n: bid for n, bid in bids.items() if n not in faded} if faded else bids
                self._slot.contest.hear_bids(heard)

    def _announce(self, decision: Decision, waiting: Collection[int] | None) -> None:
        # A rival whose bid the core has not heard may wait all the same.
        if waiting is None or self._faded:
            waiting = {*self._bids, *(self._unanswered or ())} - self._absent
        if waiting:
            self._outbox.control(DECISIONS, decision, waiting)

    def _finish(self) -> None:
        self._done = True
        slot, outbox = self._slot, self._outbox
        sent: dict[int, list[Packets]] = {}
        if transmission := slot.transmit():
            target, data = transmission
            self._sent_to, sent[target] = target, data.packets
            if target not in self._absent:
                outbox.uncounted(target, data)
        gave_up, rerouted, settling = self._agent.neighbors.close_slot()
        tally, dropped = outbox.take_counts()
        done = Done(
            self.number,
            slot.backlog,
            slot.utilities,
            sent,
            tally,
            *self._sizes,
            dropped,
            gave_up,
            rerouted,
            settling,
        )
        outbox.uncounted(COORDINATOR, self._account(done))

    def _account(self, done: Done) -> Done:
        return done
