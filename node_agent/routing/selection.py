"""The paper's steps 1 and 2: what one link would send, and its utility for step 3."""

from collections.abc import Callable, Mapping

from msgspec import Struct

from node_agent.routing.distances import RouteTable

ByCommodity = Mapping[int, int]


class LinkState(Struct, frozen=True, gc=False):
    """All that a selection rule may know about one link."""

    target: int
    rate: int
    queues: ByCommodity
    destinations: ByCommodity
    levels: ByCommodity
    target_levels: ByCommodity
    unit: int
    """A queue's level × this is its part of the pressure. By default the level is its length."""
    routes: RouteTable


class Offer(Struct, frozen=True, gc=False):
    utility: int
    shares: list[tuple[list[int], int]]
    """The link's rate as it is shared out: (commodities that form one FIFO, packets)."""


def candidates(link: LinkState) -> list[tuple[int, int]]:
    """Step 1: the commodities with packets and positive pressure, as (-pressure, commodity)."""
    here, there = link.routes.distance, link.routes.heard[link.target]
    biased, unit, target_level = link.routes.biased, link.unit, link.target_levels.get
    found, destinations = [], link.destinations
    for commodity, level in link.levels.items():
        if (destination := destinations[commodity]) in here and destination in there:
            pressure = unit * (level - target_level(commodity, 0))
            if biased:
                pressure += here[destination] - there[destination]
            if pressure > 0:
                found.append((-pressure, commodity))
    found.sort()
    return found


def _allocate(link: LinkState, commodities: list[tuple[int, int]]) -> Offer:
    """Step 2: each commodity in turn gets what it can use of the residual rate."""
    residual, utility, shares = link.rate, 0, []
    for negative_pressure, commodity in commodities:
        if not residual:
            break
        packets = min(residual, link.queues[commodity])
        residual -= packets
        utility -= packets * negative_pressure
        shares.append(([commodity], packets))
    return Offer(utility, shares)


def maxu(link: LinkState) -> Offer:
    return _allocate(link, candidates(link))


def exclusive(link: LinkState) -> Offer:
    return _allocate(link, candidates(link)[:1])


def shortest_path(link: LinkState) -> Offer:
    next_hop = link.routes.next_hop.get
    routed = [one for one in link.queues if next_hop(link.destinations[one]) == link.target]
    waiting = sum(link.queues[commodity] for commodity in routed)
    packets = min(link.rate, waiting)
    return Offer(packets * waiting, [(routed, packets)])


RULES: dict[str, Callable[[LinkState], Offer]] = {
    "maxu": maxu,
    "exclusive": exclusive,
    "shortest-path": shortest_path,
}
