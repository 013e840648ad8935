"""The paper's steps 1 and 2: what one link would send, and its utility for step 3."""

from collections.abc import Callable, Mapping

from msgspec import Struct

from node_agent.routing.buffers import GOES_FIRST, reported_room
from node_agent.routing.distances import RouteTable
from node_agent.routing.queues import ALL, Queues, Share

ByCommodity = Mapping[int, int]


class LinkState(Struct, frozen=True, gc=False):
    """All that a selection rule may know about one link."""

    target: int
    room: int
    """Its rate × the room that a packet of the full size takes."""
    queues: Queues
    levels: ByCommodity
    target_levels: ByCommodity
    """A queue's level × `queues.unit` is its part of the pressure. By default it is its length."""
    routes: RouteTable
    urgency: int
    relay_buffer: int | None = None

    def most(self, commodity: int) -> int:
        """How many packets of a commodity the target has room for. Urgent ones always fit."""
        if self.relay_buffer is None or commodity < 0:
            return ALL
        if self.routes.heard[self.target][commodity] == 0:  # They are delivered there.
            return ALL
        unit, tolerance = self.queues.unit, self.queues.tolerance
        return reported_room(
            self.relay_buffer, self.target_levels, commodity, unit=unit, tolerance=tolerance
        )


class Offer(Struct, frozen=True, gc=False):
    utility: int
    shares: list[Share]
    """The queues that get some of the link's room, in their order."""

    @property
    def is_urgent(self) -> bool:
        return any(min(commodities) < 0 for commodities, _ in self.shares)


def candidates(link: LinkState) -> list[tuple[int, int]]:
    """Step 1: the commodities with packets and positive pressure, as (-pressure, commodity)."""
    here, there = link.routes.distance, link.routes.heard[link.target]
    biased, unit, target_level = link.routes.biased, link.queues.unit, link.target_levels.get
    found, destinations = [], link.queues.destinations
    for commodity, level in link.levels.items():
        if (destination := destinations[commodity]) in here and destination in there:
            pressure = unit * (level - target_level(commodity, 0))
            if biased:
                pressure += here[destination] - there[destination]
            if pressure > 0 and (link.relay_buffer is None or link.most(commodity)):
                found.append((-pressure * link.urgency if commodity < 0 else -pressure, commodity))
    found.sort()
    return found


def _allocate(link: LinkState, commodities: list[tuple[int, int]]) -> Offer:
    """Step 2: each commodity in turn gets what it can use of the residual rate."""
    residual, queues, utility = link.room, link.queues, 0
    shares: list[Share] = []
    for negative_pressure, commodity in commodities:
        if not residual:
            break
        most = link.most(commodity)
        if queues.full == 1:
            packets = used = min(residual, queues.lengths[commodity], most)
        else:
            packets, used = queues.fitting((commodity,), residual, most)
        if packets:
            residual -= used
            utility -= packets * negative_pressure
            shares.append(((commodity,), most))
    return Offer(utility, shares)


def maxu(link: LinkState) -> Offer:
    return _allocate(link, candidates(link))


def exclusive(link: LinkState) -> Offer:
    return _allocate(link, candidates(link)[:1])


def shortest_path(link: LinkState) -> Offer:
    """Each next hop has an urgent FIFO and a bulk one."""
    next_hop, queues = link.routes.next_hop.get, link.queues
    routed = [one for one in queues.lengths if next_hop(queues.destinations[one]) == link.target]
    residual, offered, waiting = link.room, 0, 0
    shares: list[Share] = []
    for weight, urgent in ((link.urgency, True), (1, False)) if routed else ():
        if fifo := [one for one in routed if (one < 0) is urgent]:
            packets, used = queues.fitting(fifo, residual)
            residual, offered = residual - used, offered + weight * packets
            waiting += weight * sum(map(queues.lengths.__getitem__, fifo))
            if packets:
                shares.append((fifo, ALL))
    boost = GOES_FIRST if offered and queues.goes_first else 0
    return Offer(offered * waiting + boost, shares)


RULES: dict[str, Callable[[LinkState], Offer]] = {
    "maxu": maxu,
    "exclusive": exclusive,
    "shortest-path": shortest_path,
}
