"""Frames in, frames out: decoding, identity, and putting messages into their slot."""

from msgspec.structs import replace

from node_agent.agent import Agent
from node_agent.driver.lockstep import Radio
from node_agent.driver.outbox import COORDINATOR, Carrier, Outbox
from node_agent.driver.probing import answer_knock, knock
from node_agent.driver.sleep import Sleeper, SleepingRadio
from node_agent.neighbors.discovery import Discovering
from node_agent.protocol.messages import PeerMessage
from node_agent.protocol.orders import (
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
    """An agent that is yet to be welcomed, or has been. It does no I/O."""

    __slots__ = (
        "_carrier",
        "_early",
        "_hello",
        "_outbox",
        "_peers",
        "_radio",
        "_sleeper",
        "_slot",
        "_trusting",
        "_welcome",
        "agent",
        "failed",
        "refused",
        "stopped",
    )
    carries_ip = False

    def __init__(self, hello: Registration, carrier: Carrier, trusting: bool = False) -> None:
        self.agent: Agent | None = None
        self.stopped = self.refused = self.failed = False
        self._trusting = trusting
        self._slot = -1
        self._sleeper: Sleeper | None = None
        self._hello = hello
        self._carrier = carrier
        self._outbox = Outbox(carrier)
        self._radio: Radio | None = None
        """Of the latest slot."""
        self._early: list[tuple[PeerMessage, int]] = []
        """From peers whose slot opened before ours."""

    def register(self) -> None:
        self._outbox.uncounted(COORDINATOR, self._hello)

    def from_peer(self, frame: bytes) -> bool:
        """Returns whether the frame was a message at all."""
        message, radio = decode_peer_message(frame), self._radio
        if message is None:
            if answer_knock(frame, self._outbox):
                return True
            self._outbox.dropped += 1
            return False
        if radio is not None and message.slot == radio.number:
            try:
                radio.hear(message, len(frame))
            except PolicyError as error:
                self._blame_policy(error)
        elif radio is not None and message.slot < radio.number:
            pass  # A decision that we did not need, or the last words of a peer that was given up.
        elif self._sleeper is not None and self._sleeper.takes(message):
            pass
        elif len(self._early) < MAX_EARLY:
            self._early.append((message, len(frame)))
        else:
            self._outbox.dropped += 1
        return True

    def from_coordinator(self, frame: bytes) -> None:
        try:
            self._obey(decode_order(frame))
        except PolicyError as error:
            self._blame_policy(error)

    def _blame_policy(self, error: PolicyError) -> None:
        self.agent = self._radio = self._sleeper = None
        self.failed = True
        place = error.line, error.target, error.destination
        self._outbox.uncounted(COORDINATOR, PolicyFailure(self._slot, str(error), *place))

    def _obey(self, order: Order | None) -> None:
        agent = self.agent
        if (type(order) is Open or type(order) is Wake) and agent is not None:
            self._open(agent, order)
        elif type(order) is PeerLost and self._radio is not None:
            self._radio.silence(order.peer)
        elif type(order) is Welcome and order.policy and not self._trusting:
            self._outbox.uncounted(COORDINATOR, Refusal())
            self.refused = True
        elif type(order) is Welcome and order.host and not self.carries_ip:
            self._outbox.uncounted(COORDINATOR, NoDevice("start it with --tun"))
        elif type(order) is Welcome:
            self._outbox.take_counts()
            self._welcome, self._peers = order, order.peers
            self.agent, self._radio, self._sleeper = Agent(order), None, None
        elif type(order) is Moved and agent is not None:
            self._move(agent, order)
        elif type(order) is Ping:
            self.register()
        elif type(order) is Probe:
            knock(order, self._carrier, self._outbox)
        elif type(order) is Stop:
            self.stopped = True
        else:
            self._outbox.dropped += 1

    def _move(self, agent: Agent, order: Moved) -> None:
        if isinstance(agent.neighbors, Discovering):
            around = {"links": order.links, "neighbors": order.neighbors, "fading": order.fading}
            self._welcome = replace(self._welcome, **around)
            self._peers = self._welcome.peers
            agent.links = {link.target: link for link in order.links}
            agent.neighbors.move(agent.links, order.steady)

    def _open(self, agent: Agent, order: Open) -> None:
        self._slot = order.slot
        for peer, endpoint in order.addresses.items():
            self._carrier.locate(peer, endpoint)
        if (last := self._radio) is not None:
            last.end(order.failed)
        parts, slept = (self._welcome, self._peers, agent, self._outbox), 0
        if type(order) is Wake:
            self._sleeper = self._sleeper or Sleeper(self._welcome, agent, self._outbox)
            radio: Radio = SleepingRadio(*parts, order, self._sleeper)
            slept = order.slept
        else:
            radio = Radio(*parts, order)
        self._radio = radio
        radio.begin(was_away=last is None or 0 < order.slot != last.number + slept + 1)
        early, self._early = self._early, []
        for message, size in early:
            if message.slot == order.slot:
                radio.hear(message, size)
