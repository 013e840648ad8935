"""The node that an agent plays, with each message put into its slot."""

from node_agent.driver.assembly import Assembly
from node_agent.driver.lockstep import SlotDriver
from node_agent.driver.outbox import Outbox
from node_agent.protocol.messages import PeerMessage
from node_agent.protocol.orders import Open, Wake, Welcome

MAX_EARLY = 10_000


class Node:
    """Its state follows from the calls that it gets, so a `Journal` of those can rebuild it."""

    def __init__(self, welcome: Welcome, outbox: Outbox) -> None:
        self.parts = Assembly(welcome, outbox)
        self.driver: SlotDriver | None = None
        """Of the latest slot or round."""
        self._listener: SlotDriver | None = None
        """The same, unless that was abandoned."""
        self._outbox = outbox
        self._latest_slot = -1
        """Rounds without traffic do not count."""
        self._early: list[tuple[PeerMessage, int]] = []
        """From peers whose slot opened before ours, each with its size."""

    def hear(self, message: PeerMessage, size: int) -> None:
        driver = self._listener
        if driver is not None and message.slot == driver.number:
            driver.hear(message, size)
        elif 0 <= message.slot <= self._latest_slot:
            pass  # A decision that we did not need, or the last words of a peer that was given up.
        elif self.parts.sleeper and self.parts.sleeper.hear_asleep(message):
            pass
        elif len(self._early) < MAX_EARLY:
            self._early.append((message, size))
        else:
            self._outbox.dropped += 1

    def open(self, order: Open) -> None:
        parts, last = self.parts, self.driver
        if last is not None:
            last.end(order.failed)
        slept = order.slept if type(order) is Wake else 0
        was_away = last is None or 0 < order.slot != last.number + slept + 1
        if parts.starts_afresh and (was_away := last is None or order.slot <= last.number):
            if parts.sleeper is not None:
                parts.sleeper.take_in(order.failed)
            parts.start(parts.around.neighbors.difference(order.absent, order.cut))
        self._latest_slot = max(self._latest_slot, order.slot)
        self.driver = self._listener = driver = SlotDriver(parts, self._outbox, order, was_away)
        early, self._early = self._early, []
        for message, size in early:
            if message.slot == order.slot:
                driver.hear(message, size)

    def abandon(self) -> None:
        """What the node has heard of a slot or round that will begin again no longer counts."""
        self._listener = None
        self._early.clear()
