"""What one device keeps from slot to slot. With `slot`, this is its core: it does no I/O, and
knows of other devices only what it has heard.

Every decision uses the queues as they stand when the slot opens. Packets that come in during the
slot, and then the slot's new ones, join the queues only as the next slot opens.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

from node_agent.neighbors import Neighbors
from node_agent.protocol.messages import Data, Packets
from node_agent.protocol.orders import Link
from node_agent.routing.buffers import shared_room, showing_full
from node_agent.routing.distances import RouteTable
from node_agent.routing.queues import Queues
from node_agent.routing.selection import LinkState, Offer, shortest_path

_SENDER = attrgetter("sender")


@dataclass(slots=True)
class Agent:
    node: int
    links: Mapping[int, Link]
    """By target."""
    own_destinations: Collection[int]
    buffer: int | None
    relay_buffer: int | None
    queues: Queues
    routes: RouteTable
    neighbors: Neighbors
    rule: Callable[[LinkState], Offer]
    urgency: int
    on_outcome: Sequence[Callable[[int, bool], None]]
    """Each is told the target of every transmission, and whether it was acknowledged."""

    def levels(self, slot: int) -> dict[int, int]:
        """What stands for each queue in pressures and reports."""
        levels = self.queues.levels(slot)
        if self.relay_buffer is not None and self.queues.goes_by_age:
            return showing_full(self.relay_buffer, levels, self.queues.lengths)
        return levels

    def heal(self) -> tuple[list[int], bool, bool]:
        """At the end of a slot, give silent neighbors up. Returns those fields of `Done`."""
        gave_up, waiting = self.neighbors.close_slot()
        for neighbor in gave_up:
            self.routes.forget(neighbor)
        return gave_up, self.routes.rerouted, waiting or self.routes.settling

    def settle(self, sent_to: Iterable[int], failed: Collection[int]) -> None:
        """Packets that no acknowledgement came for stay at the head of their queues."""
        for target in sent_to:
            self.queues.goes_first = False
            for tell in self.on_outcome:
                tell(target, target not in failed)
        self.queues.settle(failed)

    def enqueue(self, slot: int, received: Iterable[Data], arrivals: Iterable[Packets]) -> None:
        lengths = self.queues.lengths
        for data in sorted(received, key=_SENDER):
            for packets in data.packets:
                if packets.destination in self.own_destinations:
                    pass
                elif self.relay_buffer is None or packets.urgent:
                    self.queues.add(slot, packets)
                elif self.rule is shortest_path:
                    room = self.relay_buffer - sum(lengths.values())
                    self.queues.goes_first |= packets.count >= room
                    self._admit(slot, packets, room)
                else:
                    room = shared_room(self.relay_buffer, lengths, packets.commodity)
                    self._admit(slot, packets, room)
        for packets in arrivals:
            if self.buffer is None:
                self.queues.add(slot, packets)
            else:
                self._admit(slot, packets, self.buffer - lengths.get(packets.commodity, 0))

    def _admit(self, slot: int, packets: Packets, room: int) -> None:
        if room > 0:
            self.queues.add(slot, packets.part(0, min(packets.count, room)))
