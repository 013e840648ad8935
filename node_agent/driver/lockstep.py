"""One agent's slot in lockstep: it turns broadcasts into frames to peers, loses some, and knows
when each part of the slot is over.

Theory of operation. A real radio knows by its clock that no more reports or bids will come. In
lockstep there is no clock, so this layer waits for a frame from each peer that could have sent one.

    State          It waits for                                   And then
    ROLL_CALL      word from each radio neighbor                  selects, and sends its bid
    BIDDING        a bid or `NoBid` from each rival that it asked gives the scheduler the bids
    DECIDING       the scheduler, which hears decisions           (nothing)
    CLOSING        the sleepers that it has sent a promise        transmits, and says `Done`
    DONE           the next slot

A state in which there is nothing to wait for is passed at once. In every state it takes data, and
in every state but the first it answers bids. The coordinator names the peers from which nothing
will come. A lost frame arrives here too, and ends the wait for it, but never reaches the core.
"""

from collections.abc import Collection

from node_agent.driver.assembly import Assembly
from node_agent.driver.loss import unheard
from node_agent.driver.outbox import Outbox, bare
from node_agent.driver.roll_call import AllAwake, RollCall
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
    PeerMessage,
)
from node_agent.protocol.orders import Open, Wake
from node_agent.protocol.replies import Done, Frame
from node_agent.protocol.sizes import report_bytes
from node_agent.scheduling import Contest
from node_agent.slot import Slot

ROLL_CALL, BIDDING, DECIDING, CLOSING, DONE = range(5)


class SlotDriver:
    def __init__(self, parts: Assembly, outbox: Outbox, order: Open, was_away: bool) -> None:
        self.number = number = order.slot
        self._state = ROLL_CALL
        self._agent = agent = parts.agent
        self._peers, self._outbox, self._arrivals = parts.peers, outbox, order.arrivals
        self._absent = set(order.absent)
        self._unheard = unheard(parts.around.loss, number, agent.node)
        self._bids_on_air, self._channels = parts.bids_on_air, parts.channels
        self._lost_bids = self._unheard if parts.bids_on_air else ()
        self._received: list[Data] = []
        present = set(parts.around.neighbors)
        if order.absent or order.cut:
            present.difference_update(order.absent, order.cut)
        if type(order) is Wake and parts.sleeper is not None:
            self._received = parts.sleeper.wake(order, parts.around, present)
            self._roll_call: RollCall = parts.sleeper
        else:
            self._roll_call = AllAwake(
                number, agent.node, present, order.speakers, self._unheard, outbox
            )
        self._slot = Slot(agent, parts.scheduler, number, order.rates)
        self._contest: Contest | None = None
        self._unanswered: set[int] = set()
        self._bids: dict[int, Bid] = {}
        self._early: list[Bid | Decision] = []
        """What rivals sent during the roll call."""
        self._sent_to: Collection[int] = ()
        self._frames: list[Frame] = []
        self._speak(was_away, parts.compact)
        if not self._roll_call.awaited:
            self._advance()

    @property
    def decided(self) -> tuple[Slot, Contest | None]:
        """For a reader, until the slot is ended."""
        return self._slot, self._contest

    def hear(self, message: PeerMessage, size: int) -> None:
        # Every frame passes here, and `type` takes a fraction of the time of `isinstance`.
        sender, state = message.sender, self._state
        if sender not in self._peers:
            self._outbox.dropped += 1
        elif sender in self._absent:
            pass
        elif type(message) is Bid or type(message) is Decision:
            self._contend(message)
            if state == DECIDING or (state == BIDDING and not self._unanswered):
                self._advance()
        elif type(message) is NoBid:
            self._outbox.count(LOCKSTEP, 1, size)
            self._unanswered.discard(sender)
            if not self._unanswered:
                self._advance()
        elif type(message) is Data:
            self._received.append(message)
            self._outbox.acknowledge(message)
        else:
            if isinstance(message, Distances) and sender not in self._unheard:
                self._agent.neighbors.hear_distances(message)
            if self._roll_call.hear(message, size):
                self._advance()

    def end(self, failed: Collection[tuple[int, int]]) -> None:
        """The slot is over. The transmissions on these links did not get through."""
        self._contest = None  # It refers back to us, which would leave both to the collector.
        agent, node = self._agent, self._agent.node
        if self._slot.backlog:
            ours = [target for source, target in failed if source == node] if failed else ()
            agent.settle(self._sent_to, ours)
        if self._received or self._arrivals:
            received = self._received
            if failed:
                received = [data for data in received if (data.sender, node) not in failed]
            agent.enqueue(self.number, received, self._arrivals)

    def _speak(self, was_away: bool, compact: bool) -> None:
        if distances := self._agent.neighbors.advertise(self.number, was_away):
            size = self._outbox.broadcast(BIAS, distances, self._roll_call.listeners)
            self._frames.append(Frame(BIAS, 0, size))
        report = self._slot.report()
        if self.number >= 0 or not distances:
            self._roll_call.call(report, idle=not self._slot.backlog)
        if report is not None and self.number >= 0:
            table = report.queues or {}
            fields = self.number, report.sender, table, table.values(), report.stamp
            self._frames.append(Frame(QUEUES, 0, report_bytes(compact, *fields)))

    def _advance(self) -> None:
        if self._state == ROLL_CALL and not self._roll_call.awaited:
            self._bid()
        contest = self._contest
        if self._state == BIDDING and contest is not None and not self._unanswered:
            self._state, lost = DECIDING, self._lost_bids
            bids = self._bids
            contest.hear_bids({n: bids[n] for n in bids if n not in lost} if lost else bids)
        if self._state == DECIDING and contest is not None and contest.decided:
            self._state = CLOSING
        if self._state == CLOSING and not self._roll_call.unacknowledged:
            self._state = DONE
            self._finish()

    def _bid(self) -> None:
        self._slot.select(self._roll_call.reports())
        self._contest = contest = self._slot.schedule(self._announce)
        self._state = CLOSING if contest is None else BIDDING
        if contest is not None:
            self._unanswered = asked = self._roll_call.may_bid(contest.rivals)
            asked -= self._absent
            channels = {to: self._channels[to] for to in contest.bid} if self._channels else None
            bid = Bid(self.number, self._agent.node, contest.bid, channels)
            self._outbox.broadcast(BIDS if self._bids_on_air else LOCKSTEP, bid, asked)
        for message in self._early:
            self._contend(message)

    def _contend(self, message: Bid | Decision) -> None:
        rival = message.sender
        if self._state == ROLL_CALL and self._slot.backlog:
            self._early.append(message)
        elif type(message) is not Bid:
            if self._contest is not None and rival not in self._lost_bids:
                self._contest.hear_decision(message)
        elif rival in self._unanswered:
            self._unanswered.remove(rival)
            self._bids[rival] = message
        else:
            self._outbox.answer(rival, NoBid(self.number, self._agent.node))

    def _announce(self, decision: Decision, waiting: Collection[int]) -> None:
        # A rival whose bid the core has not heard may wait all the same.
        if self._lost_bids:
            waiting = {*self._bids, *self._unanswered}
        if waiting:
            self._outbox.broadcast(DECISIONS if self._bids_on_air else LOCKSTEP, decision, waiting)

    def _finish(self) -> None:
        contest, outbox = self._contest, self._outbox
        self._sent_to = sent = self._slot.transmit(contest.winners) if contest else {}
        for target, packets in sent.items():
            if target not in self._absent:
                outbox.send_data(target, Data(self.number, self._agent.node, packets))
        frames, depth = contest.on_air() if contest else ([], 0)
        gave_up, rerouted, settling = self._agent.heal()
        tally, dropped = outbox.take_counts()
        done = Done(
            self.number,
            self._slot.backlog,
            contest.bid if contest else {},
            sent and {target: bare(packets) for target, packets in sent.items()},
            self._frames + frames,
            depth,
            tally,
            dropped,
            gave_up,
            rerouted,
            settling,
            self._roll_call.sleep_plan(settling),
        )
        outbox.tell_coordinator(done)
