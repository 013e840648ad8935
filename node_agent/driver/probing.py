"""An agent's part in the check that peers reach each other: it knocks, and tells who knocked."""

from node_agent.driver.outbox import Carrier, Outbox
from node_agent.protocol.messages import LOCKSTEP, Knock
from node_agent.protocol.orders import Probe
from node_agent.protocol.replies import Reached
from node_agent.protocol.wire import decode_knock, encode


def knock(order: Probe, carrier: Carrier, outbox: Outbox) -> None:
    for peer, endpoint in order.addresses.items():
        frame = encode(Knock(order.node, peer))
        carrier.locate(peer, endpoint)
        carrier.send((peer,), frame)
        outbox.count(LOCKSTEP, 1, len(frame))


def answer_knock(frame: bytes, outbox: Outbox) -> bool:
    """Returns whether the frame was a knock."""
    if (message := decode_knock(frame)) is not None:
        outbox.tell_coordinator(Reached(message.sender, message.receiver))
    return message is not None
