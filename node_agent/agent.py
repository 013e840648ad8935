"""What one device keeps from slot to slot. With `slot`, this is its core: it does no I/O, and
knows of other devices only what it has heard.

Every decision uses the queues as they stand when the slot opens. Packets that come in during the
slot, and then the slot's new ones, join the queues only as the next slot opens.
"""

from collections.abc import Iterable

from node_agent.neighbors.discovery import discovering
from node_agent.neighbors.every_slot import Neighbors
from node_agent.neighbors.hellos import HelloNeighbors
from node_agent.protocol.messages import Packets
from node_agent.protocol.orders import Welcome
from node_agent.routing.distances import RouteTable
from node_agent.routing.rules import make_rules


class Agent:
    __slots__ = (
        "_buffer",
        "_takes",
        "control",
        "links",
        "neighbors",
        "node",
        "queues",
        "routes",
        "rule",
    )

    def __init__(self, welcome: Welcome) -> None:
        self.node = welcome.node
        self.links = {link.target: link for link in welcome.links}
        self.control = welcome.control
        self.rule, weigh, self.queues = make_rules(welcome)
        self._takes, self._buffer = welcome.takes, welcome.buffer
        self.routes = RouteTable(
            {} if welcome.moves else {link.target: weigh(link) for link in welcome.links},
            welcome.takes,
            biased=welcome.bias != "none",
            healing=welcome.silent_slots is not None,
        )
        kind = HelloNeighbors if welcome.control.reports_may_lack else Neighbors
        self.neighbors = (
            discovering(welcome, self.routes, weigh)
            if welcome.moves
            else kind(welcome, self.routes)
        )

    def settle(self, target: int, acknowledged: bool) -> None:
        """Packets that no acknowledgement came for stay at the head of their queues."""
        if not acknowledged:
            self.queues.put_back()
        self.neighbors.note_transmission(target, acknowledged)

    def enqueue(self, slot: int, received: Iterable[Packets], arrivals: Iterable[Packets]) -> None:
        self.queues.after_transmit(slot)
        for packets in received:
            if packets.destination not in self._takes:
                self.queues.add(packets)
        for packets in arrivals:
            if self._buffer is None:
                self.queues.add(packets)
            elif (room := self._buffer - self.queues.lengths.get(packets.destination, 0)) > 0:
                self.queues.add(packets.part(0, min(packets.count, room)))
