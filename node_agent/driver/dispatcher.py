"""Frames in, frames out: decoding them, and obeying the coordinator's orders."""

from collections.abc import Callable

from msgspec.structs import replace

from node_agent.driver.assembly import Assembly
from node_agent.driver.explaining import answer
from node_agent.driver.flush import Flush
from node_agent.driver.journal import Journal
from node_agent.driver.node import Node
from node_agent.driver.outbox import Carrier, Contents, Outbox
from node_agent.protocol.accounts import Ask
from node_agent.protocol.orders import (
    Assigned,
    GotThrough,
    Heard,
    Moved,
    Open,
    Order,
    Ping,
    Rewind,
    Stop,
    Wake,
    Welcome,
)
from node_agent.protocol.replies import NoDevice, PolicyFailure, Pong, Refusal, Registration
from node_agent.protocol.wire import decode_order, decode_peer_message
from node_agent.routing.policy_error import PolicyError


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
        self.outbox = Outbox(carrier)
        self.assigned: str | None = None
        """The id of its node, if it was told."""
        self.stop: Stop | None = None
        self.refused = self.failed = False
        self._registration, self._carrier = registration, carrier
        self._trusting, self._attach = trusting, attach
        self._slot = -1
        self._node: Node | None = None
        self._journal = Journal(self.outbox)
        self._flush = Flush(self.outbox)

    @property
    def parts(self) -> Assembly | None:
        return self._node.parts if self._node else None

    def register(self) -> None:
        self.outbox.tell_coordinator(self._registration)

    def from_peer(self, frame: bytes) -> bool:
        """Returns whether the frame was a message at all."""
        message, node = decode_peer_message(frame), self._node
        if message is None:
            if self.outbox.hear_broadcasts(frame) or self._flush.hear_knock(frame):
                return True
            self.outbox.dropped += 1
            return False
        if node is None or (self._flush.is_active and self._flush.is_stale(message)):
            return True
        self._journal.entries.append(frame)
        try:
            node.hear(message, len(frame))
        except PolicyError as error:
            self._blame_policy(error)
        return True

    def from_coordinator(self, frame: bytes) -> bool:
        """Returns whether the order concerns the agent's process, whose loop should look."""
        order = decode_order(frame)
        try:
            self._obey(order)
        except PolicyError as error:
            self._blame_policy(error)
        return type(order) in (Ping, Assigned, Stop)

    def _blame_policy(self, error: PolicyError) -> None:
        self._node, self.failed = None, True
        place = error.line, error.target, error.destination
        self.outbox.tell_coordinator(PolicyFailure(self._slot, str(error), *place))

    def _obey(self, order: Order | None) -> None:
        node, outbox = self._node, self.outbox
        if (type(order) is Open or type(order) is Wake) and node is not None:
            self._open(node, order)
        elif type(order) is GotThrough and outbox.contents is not None:
            outbox.contents.deliver(order)
        elif type(order) is Heard:
            outbox.send_broadcasts(order)
        elif type(order) is Welcome:
            self._become(order)
        elif type(order) is Moved and node is not None:
            self._journal.entries.append(order)
            node.parts.move(order)
        elif type(order) is Rewind and node is not None:
            self._rewind(node, order)
        elif type(order) is Ping:
            outbox.tell_coordinator(Pong(len(self._journal.entries), sorted(self._flush.awaited)))
        elif type(order) is Ask and node is not None:
            outbox.tell_coordinator(answer(order, node.parts.agent, node.driver))
        elif type(order) is Assigned:
            self.assigned = order.node
        elif type(order) is Stop:
            self.stop = order
        else:
            outbox.dropped += 1

    def _become(self, welcome: Welcome) -> None:
        outbox = self.outbox
        if welcome.policy and not self._trusting:
            outbox.tell_coordinator(Refusal())
            self.refused = True
        elif welcome.ip and self._attach is None:
            outbox.tell_coordinator(NoDevice("start it with --tun"))
        else:
            outbox.take_counts()
            self._node, outbox.contents = Node(welcome, outbox), None
            self._journal.begin(self._node)
            try:
                outbox.contents = self._attach(welcome) if self._attach else None
            except OSError as error:
                cause = f"{error.strerror or error}; it needs /dev/net/tun and NET_ADMIN"
                outbox.tell_coordinator(NoDevice(cause))

    def _open(self, node: Node, order: Open) -> None:
        self._slot = order.slot
        if self._flush.is_active:
            self._flush.note_opening(order.slot)
        self._locate(order.addresses)
        if order.arrivals and (contents := self.outbox.contents) is not None:
            order = replace(order, arrivals=[*map(contents.fill, order.arrivals)])
        self._journal.note_opening(node, order)
        node.open(order)

    def _rewind(self, node: Node, order: Rewind) -> None:
        if order.slot is not None:
            self._node = node = self._journal.undo(order.slot)
        node.abandon()
        self._journal.begin(node)
        self._locate(order.addresses)
        self._flush.begin(node.parts.agent.node, order)

    def _locate(self, addresses: dict[int, str | None]) -> None:
        for peer, endpoint in addresses.items():
            self._carrier.locate(peer, endpoint)
