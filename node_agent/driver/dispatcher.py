"""Frames in, frames out: decoding, identity, and putting messages into their slot."""

from collections.abc import Callable

from msgspec.structs import replace

from node_agent.driver.assembly import Assembly
from node_agent.driver.explaining import answer
from node_agent.driver.lockstep import SlotDriver
from node_agent.driver.outbox import Carrier, Contents, Outbox
from node_agent.driver.probing import answer_knock, knock
from node_agent.protocol.accounts import Ask
from node_agent.protocol.messages import PeerMessage
from node_agent.protocol.orders import (
    GotThrough,
    Heard,
    Moved,
    Open,
    Order,
    PeerLost,
    Ping,
    Probe,
    Stop,
    Wake,
    Welcome,
)
from node_agent.protocol.replies import NoDevice, PolicyFailure, Refusal, Registration
from node_agent.protocol.wire import decode_order, decode_peer_message
from node_agent.routing.policy_error import PolicyError

MAX_EARLY = 10_000


class Dispatcher:
    """It plays the node that the coordinator's last welcome names. It does no I/O."""

    def __init__(
        self,
        registration: Registration,
        carrier: Carrier,
        trusting: bool = False,
        attach: Callable[[Welcome], Contents | None] | None = None,
    ) -> None:
        """`attach` joins a node to its real programs, or raises `OSError`."""
        self.parts: Assembly | None = None
        self.outbox = Outbox(carrier)
        self.stopped = self.refused = self.failed = False
        self._registration, self._carrier = registration, carrier
        self._trusting, self._attach = trusting, attach
        self._slot = -1
        self._driver: SlotDriver | None = None
        """Of the latest slot."""
        self._early: list[tuple[PeerMessage, int]] = []
        """From peers whose slot opened before ours."""

    def register(self) -> None:
        self.outbox.tell_coordinator(self._registration)

    def from_peer(self, frame: bytes) -> bool:
        """Returns whether the frame was a message at all."""
        message, driver = decode_peer_message(frame), self._driver
        if message is None:
            if self.outbox.hear_broadcasts(frame) or answer_knock(frame, self.outbox):
                return True
            self.outbox.dropped += 1
            return False
        if driver is not None and message.slot == driver.number:
            try:
                driver.hear(message, len(frame))
            except PolicyError as error:
                self._blame_policy(error)
        elif driver is not None and 0 <= message.slot < driver.number:
            pass  # A decision that we did not need, or the last words of a peer that was given up.
        elif self.parts and self.parts.sleeper and self.parts.sleeper.hear_asleep(message):
            pass
        elif len(self._early) < MAX_EARLY:
            self._early.append((message, len(frame)))
        else:
            self.outbox.dropped += 1
        return True

    def from_coordinator(self, frame: bytes) -> None:
        try:
            self._obey(decode_order(frame))
        except PolicyError as error:
            self._blame_policy(error)

    def _blame_policy(self, error: PolicyError) -> None:
        self.parts, self._driver, self.failed = None, None, True
        place = error.line, error.target, error.destination
        self.outbox.tell_coordinator(PolicyFailure(self._slot, str(error), *place))

    def _obey(self, order: Order | None) -> None:
        if (type(order) is Open or type(order) is Wake) and self.parts is not None:
            self._open(self.parts, order)
        elif type(order) is GotThrough and self.outbox.contents is not None:
            self.outbox.contents.deliver(order)
        elif type(order) is Heard:
            self.outbox.send_broadcasts(order)
        elif type(order) is PeerLost and self._driver is not None:
            self._driver.lose(order.peer)
        elif type(order) is Welcome:
            self._become(order)
        elif type(order) is Moved and self.parts is not None:
            self.parts.move(order)
        elif type(order) is Ping:
            self.register()
        elif type(order) is Probe:
            knock(order, self._carrier, self.outbox)
        elif type(order) is Ask and self.parts is not None:
            self.outbox.tell_coordinator(answer(order, self.parts.agent, self._driver))
        elif type(order) is Stop:
            self.stopped = True
        else:
            self.outbox.dropped += 1

    def _become(self, welcome: Welcome) -> None:
        outbox = self.outbox
        if welcome.policy and not self._trusting:
            outbox.tell_coordinator(Refusal())
            self.refused = True
        elif welcome.ip and self._attach is None:
            outbox.tell_coordinator(NoDevice("start it with --tun"))
        else:
            outbox.take_counts()
            self.parts, self._driver, outbox.contents = Assembly(welcome, outbox), None, None
            try:
                outbox.contents = self._attach(welcome) if self._attach else None
            except OSError as error:
                cause = f"{error.strerror or error}; it needs /dev/net/tun and NET_ADMIN"
                outbox.tell_coordinator(NoDevice(cause))

    def _open(self, parts: Assembly, order: Open) -> None:
        self._slot = order.slot
        for peer, endpoint in order.addresses.items():
            self._carrier.locate(peer, endpoint)
        if order.arrivals and (contents := self.outbox.contents) is not None:
            order = replace(order, arrivals=[*map(contents.fill, order.arrivals)])
        if (last := self._driver) is not None:
            last.end(order.failed)
        slept = order.slept if type(order) is Wake else 0
        was_away = last is None or 0 < order.slot != last.number + slept + 1
        if parts.starts_afresh and (was_away := last is None or order.slot <= last.number):
            if parts.sleeper is not None:
                parts.sleeper.take_in(order.failed)
            parts.start(parts.around.neighbors.difference(order.absent, order.cut))
        self._driver = driver = SlotDriver(parts, self.outbox, order, was_away)
        early, self._early = self._early, []
        for message, size in early:
            if message.slot == order.slot:
                driver.hear(message, size)
