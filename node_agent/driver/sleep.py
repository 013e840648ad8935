"""A radio that lets its node sleep through the slots in which the core would do nothing new.

Theory of operation. An idle core only repeats its hello and hears its neighbors'. So a radio sends
no reports. It sends a *promise* when its reports stop being those that it last promised, and the
neighbors' radios play the hellos to their cores from that. When a node is woken, its core is first
told the last hello of each neighbor that it would have heard meanwhile.

* Awake neighbors still hold their roll call, by a promise or a `NoReport`. A sleeper answers a
  promise, so that no slot ends with one on its way. It also takes data.
* The coordinator wakes whoever holds packets, gets new ones, or has a transmission fail. After a
  fault it wakes all. Distances are sent only by a node that is settling, and it wakes the
  neighbors of those too.
* For all else a radio sets its own alarm: the next slot in which its core could act.

The core gets the same reports as if it were awake, so sleep changes nothing on the air.
"""

from collections.abc import Collection

from msgspec.structs import astuple, replace

from node_agent.agent import Agent
from node_agent.driver.lockstep import Radio
from node_agent.driver.outbox import COORDINATOR, Outbox
from node_agent.driver.promises import Promises, as_report
from node_agent.neighbors.hellos import HelloNeighbors
from node_agent.protocol.air_encoding import compact
from node_agent.protocol.messages import (
    LOCKSTEP,
    QUEUES,
    Data,
    NoBid,
    NoReport,
    PeerMessage,
    Promise,
    Report,
    StampedDistances,
)
from node_agent.protocol.orders import Wake, Welcome
from node_agent.protocol.replies import Done, Nap, Receipt
from node_agent.protocol.wire import encode


class Sleeper:
    """What such a radio keeps from one waking to the next, and what it does in between."""

    def __init__(self, welcome: Welcome, agent: Agent, outbox: Outbox) -> None:
        assert isinstance(agent.neighbors, HelloNeighbors)
        self.core = agent.neighbors
        self.promises = Promises(welcome)
        self.promised = Promise(-1, welcome.node, 0, None, 0, False)
        self.hello_bytes = 0
        self.silenced: set[int] = set()
        self.order: Wake | None = None
        self.present: Collection[int] = ()
        """The neighbors that can be heard. The coordinator wakes a node when they change."""
        self._welcome, self._agent, self._outbox = welcome, agent, outbox
        self._received: list[Data] = []

    def takes(self, message: PeerMessage) -> bool:
        """Whether this message, of a slot that has not been opened here, is for a sleeper."""
        sender = message.sender
        if not (isinstance(message, Data) or (type(message) is Promise and message.to_sleeper)):
            return False
        if sender not in self._welcome.neighbors:
            return False  # If it has just come into range, this slot will be opened here.
        if sender in self.silenced:
            pass
        elif type(message) is Promise:
            self.promises.note(message)
            self._outbox.uncounted(sender, NoBid(message.slot, self._welcome.node))
        elif isinstance(message, Data):
            # Packets that end here need no queue. Any others will have this node woken.
            if any(packets.destination not in self._welcome.takes for packets in message.packets):
                self._received.append(message)
            self._outbox.uncounted(COORDINATOR, Receipt(message.slot, sender, message.packets))
        return True

    def catch_up(self, order: Wake) -> list[Data]:
        """Returns the data that was early."""
        if order.slept and self.order is not None:
            first, last = self.order.slot + 1, self.order.slot + order.slept
            heard = {n: self.promises.last_heard(n, first, last) for n in self.present}
            self.core.pass_slots(first, last, {n: one for n, one in heard.items() if one})
        # Over a cut link, which has no roll call, data of this very slot may have come.
        received, self._received = self._received, []
        earlier = [data for data in received if data.slot < order.slot]
        if passed := [data for data in earlier if data.sender not in order.failed]:
            packets = [packets for data in passed for packets in data.packets]
            self._agent.enqueue(passed[0].slot, packets, ())
        self.silenced.clear()
        return [data for data in received if data.slot == order.slot]

    def move(self, welcome: Welcome) -> bool:
        """Returns whether the node has new neighbors."""
        last, self._welcome = self._welcome, welcome
        if last is not welcome:
            self.promises.move(welcome)
        return not last.neighbors >= welcome.neighbors

    def promise(self, slot: int, report: Report) -> None:
        stamp, queues = getattr(report, "stamp", 0), report.queues
        self.promised = Promise(
            slot,
            report.sender,
            report.slot,
            None if queues is None else queues.copy(),
            stamp,
            False,
        )
        on_air = compact if self._welcome.control.compact else encode
        self.hello_bytes = len(on_air(replace(as_report(self.promised), slot=0)))

    def has_promised(self, report: Report) -> bool:
        promised = self.promised
        return (
            report.queues == promised.queues
            and getattr(report, "stamp", 0) == promised.stamp
            and (report.slot - promised.due) % self._welcome.control.hello_slots == 0
        )

    def alarm(self, slot: int) -> int | None:
        core, stamps = self.core, self.promises.stamps
        if self._agent.queues.lengths or not self.has_promised(core.next_hello(slot + 1)):
            return slot + 1
        if not all(core.is_current(neighbor, stamps.get(neighbor)) for neighbor in self.present):
            return slot + 1
        # Without loss, a neighbor that is present is heard within the time of one hello.
        patience = core.patience_left(sure=() if self._welcome.fading else self.present)
        return None if patience is None else slot + patience


class SleepingRadio(Radio):
    __slots__ = ("_renews", "_sleeper", "_unconfirmed")

    def __init__(
        self,
        welcome: Welcome,
        peers: frozenset[int],
        agent: Agent,
        outbox: Outbox,
        order: Wake,
        sleeper: Sleeper,
    ) -> None:
        early = sleeper.catch_up(order)
        super().__init__(welcome, peers, agent, outbox, order)
        self._received += early
        last, sleeper.order = sleeper.order, order
        self._renews = (
            sleeper.move(welcome)
            or last is None
            or bool(order.addresses)
            or (order.absent, order.cut, order.slot)
            != (last.absent, last.cut, last.slot + order.slept + 1)
        )
        """Whether some neighbor may have missed the latest promise."""
        self._sleeper, sleeper.present = sleeper, self._unreported
        self._unreported = self._unreported.intersection(order.awake)
        self._unconfirmed: set[int] = set()
        if self._slot.backlog:
            self._idle += peers.difference(order.holders)

    def hear(self, message: PeerMessage, size: int) -> None:
        sender = message.sender
        if type(message) is Promise:
            if sender in self._unreported:
                self._sleeper.promises.note(message)
            message = NoReport(self.number, sender, False)
        elif type(message) is NoBid and sender in self._unconfirmed:
            self._unconfirmed.remove(sender)
            self._outbox.count(LOCKSTEP, 1, size)
            self._proceed()
            return
        elif type(message) is StampedDistances:
            self._sleeper.promises.stamps[sender] = message.stamp
        super().hear(message, size)

    def silence(self, peer: int) -> None:
        self._unconfirmed.discard(peer)
        self._sleeper.silenced.add(peer)
        super().silence(peer)

    def _call_roll(self, report: Report | None) -> int:
        sleeper, outbox, awake = self._sleeper, self._outbox, self._unreported
        coming = report or sleeper.core.next_hello(self.number + 1, idle=not self._slot.backlog)
        if self._renews or (
            (report or not self._slot.backlog) and not sleeper.has_promised(coming)
        ):
            sleeper.promise(self.number, coming)
            outbox.control(QUEUES, sleeper.promised, awake)
            if asleep := set(sleeper.present) - awake:
                self._unconfirmed = asleep
                outbox.control(QUEUES, replace(sleeper.promised, to_sleeper=True), asleep)
        elif awake:
            outbox.control(LOCKSTEP, NoReport(self.number, self._agent.node, False), awake)
        return 0 if report is None or self._welcome.control.compact else len(encode(report))

    def _bid(self) -> None:
        last_heard, slot = self._sleeper.promises.last_heard, self.number
        for neighbor in self._sleeper.present:
            if neighbor not in self._absent and (heard := last_heard(neighbor, slot, slot)):
                self._reports[neighbor] = heard[1]
        super()._bid()

    def _finish(self) -> None:
        if not self._unconfirmed:
            super()._finish()

    def _account(self, done: Done) -> Done:
        sleeper = self._sleeper
        alarm = self.number + 1 if done.settling else sleeper.alarm(self.number)
        return Nap(
            *astuple(done), alarm=alarm, due=sleeper.promised.due, hello_bytes=sleeper.hello_bytes
        )  # type: ignore[misc]
