"""Letting a node sleep through the slots in which its core would do nothing new.

Theory of operation. An idle core only repeats its hello and hears its neighbors'. So no reports are
sent here. A node sends a *promise* when its reports stop being those that it last promised, and the
neighbors' drivers play the hellos to their cores from that. When a node is woken, its core is first
told the last hello of each neighbor that it would have heard meanwhile.

* Awake neighbors still hold their roll call, by a promise or a `NoReport`. A sleeper acknowledges a
  promise, so that no slot ends with one on its way. It also takes data.
* A node that can tell that it will have no news says so a slot ahead. It then keeps out of the roll
  call, and nobody waits for it.
* The coordinator wakes whoever holds packets, gets new ones, or has a transmission fail. After a
  fault it wakes all. Distances are sent only by a node that is settling, and it wakes the
  neighbors of those too.
* For all else a node sets its own alarm: the next slot in which its core could act.

The core gets the same reports as if it were awake, so sleep changes nothing on the air.
"""

from collections.abc import Collection, Mapping
from copy import copy

from msgspec.structs import replace

from node_agent.agent import Agent
from node_agent.driver.outbox import Outbox
from node_agent.driver.promises import Promises
from node_agent.neighbors.hellos import Hellos
from node_agent.protocol.messages import (
    LOCKSTEP,
    QUEUES,
    Data,
    NoReport,
    PeerMessage,
    Promise,
    PromiseAck,
    Report,
    StampedDistances,
)
from node_agent.protocol.orders import Surroundings, Wake
from node_agent.protocol.replies import SleepPlan


class Sleeper:
    """What a node does while it sleeps, and its `RollCall` in each slot that it is woken for."""

    def __init__(self, agent: Agent, hellos: Hellos, hello_slots: int, outbox: Outbox) -> None:
        self.listeners: set[int] = set()
        self.awaited: set[int] = set()
        self.unacknowledged: set[int] = set()
        self._agent, self._hellos, self._period, self._outbox = agent, hellos, hello_slots, outbox
        self._promises = Promises(agent.node, hello_slots)
        self._promised = Report(0, agent.node, None)
        self._must_renew = True
        """Whether some neighbor may have missed the latest promise."""
        self._order = Wake(-2, [], [], [], [], {})
        self._present: set[int] = set()
        """The neighbors that can be heard. The coordinator wakes a node when they change."""
        self._received: list[Data] = []

    def hear_asleep(self, message: PeerMessage) -> bool:
        """Whether this message, of a slot that has not been opened here, was one for a sleeper."""
        sender = message.sender
        if not (type(message) is Data or (type(message) is Promise and message.to_sleeper)):
            return False
        if sender not in self._promises.around.neighbors:
            return False  # If it has just come into range, this slot will be opened here.
        if type(message) is Promise:
            self._promises.note(message)
            self._outbox.answer(sender, PromiseAck(message.slot, self._agent.node))
        elif type(message) is Data:
            # Packets that end here need no queue. Any others will have this node woken.
            if any(one.destination not in self._agent.own_destinations for one in message.packets):
                self._received.append(message)
            self._outbox.acknowledge(message)
        return True

    def wake(self, order: Wake, around: Surroundings, present: set[int]) -> list[Data]:
        """Catch up on the slots slept through. Returns the data of this slot that is here already,
        as it can be over a cut link, which has no roll call."""
        last, promises = self._order, self._promises
        if order.slept and last.slot >= 0:
            slept = last.slot + 1, last.slot + order.slept
            self._hellos.pass_slots(*slept, promises.last_heard(self._present, *slept))
        received = [data for data in self._received if data.slot == order.slot]
        self._received = [data for data in self._received if data.slot < order.slot]
        self.take_in(order.failed)
        self._must_renew = bool(
            order.addresses
            or not promises.around.neighbors >= around.neighbors
            or (order.absent, order.cut) != (last.absent, last.cut)
            or order.slot != last.slot + order.slept + 1
            or last.slot < 0
        )
        promises.keep_for(around)
        self._order, self._present = order, present
        self.listeners, self.unacknowledged = present.intersection(order.awake), set()
        self.awaited = present.intersection(order.speakers or ())
        return received

    def take_in(self, failed: Collection[tuple[int, int]]) -> None:
        """What came while the node slept joins its queues, unless its transmission failed."""
        received, self._received, node = self._received, [], self._agent.node
        if passed := [data for data in received if (data.sender, node) not in failed]:
            self._agent.enqueue(passed[0].slot, passed, ())

    def call(self, report: Report | None, idle: bool) -> None:
        slot, node, outbox = self._order.slot, self._agent.node, self._outbox
        coming = report or self._hellos.next_hello(slot + 1, idle)
        speaks = node in (self._order.speakers or ())
        if self._must_renew or ((report or idle) and not self._has_promised(coming)):
            assert speaks, "this node had said that it would have no news"
            self._promised = replace(coming, queues=copy(coming.queues))  # The core reuses it.
            outbox.broadcast(QUEUES, Promise(slot, node, coming), self.listeners)
            if asleep := self._present - self.listeners:
                self.unacknowledged = asleep
                outbox.broadcast(QUEUES, Promise(slot, node, coming, to_sleeper=True), asleep)
        elif speaks and self.listeners:
            outbox.broadcast(LOCKSTEP, NoReport(slot, node, False), self.listeners)

    def hear(self, message: PeerMessage, size: int) -> bool:
        sender = message.sender
        if type(message) is NoReport:
            self.awaited.discard(sender)
        elif type(message) is Promise and sender in self.awaited:
            self.awaited.remove(sender)
            self._promises.note(message)
        elif type(message) is PromiseAck:
            self.unacknowledged.discard(sender)
            self._outbox.count(LOCKSTEP, 1, size)
        elif type(message) is StampedDistances:
            self._promises.stamps[sender] = message.stamp
        return not self.awaited

    def reports(self) -> Mapping[int, Report]:
        slot = self._order.slot
        heard = self._promises.last_heard(self._present, slot, slot)
        return {neighbor: report for neighbor, (_, report) in heard.items()}

    def may_bid(self, rivals: frozenset[int]) -> set[int]:
        return set(rivals.intersection(self._order.holders))

    def sleep_plan(self, settling: bool) -> SleepPlan:
        slot, hellos, stamps = self._order.slot, self._hellos, self._promises.stamps
        hello = self._promised.slot, self._promised.stamp
        lengths, arrivals = self._agent.queues.lengths, self._order.arrivals
        if lengths or arrivals:
            is_quiet = not settling and hellos.keeps_quiet(slot + 1, lengths, arrivals)
            return SleepPlan(slot + 1, *hello, is_quiet)
        if (
            settling
            or not self._has_promised(hellos.next_hello(slot + 1))
            or not all(hellos.is_current(n, stamps.get(n)) for n in self._present)
        ):
            return SleepPlan(slot + 1, *hello)
        # Without loss, a neighbor that is present is heard within the time of one hello.
        patience = hellos.patience_left(sure=() if self._promises.around.loss else self._present)
        return SleepPlan(None if patience is None else slot + patience, *hello, is_quiet=True)

    def _has_promised(self, report: Report) -> bool:
        promised = self._promised
        same = (report.queues, report.stamp) == (promised.queues, promised.stamp)
        return same and (report.slot - promised.slot) % self._period == 0
