"""Neighbors that come and go.

The world tells a device the rates and conflicts of its links. A link joins its routes only when it
hears the other end, and leaves them only when that end has been silent for long enough.
"""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from node_agent.neighbors.every_slot import Healing, Neighbors
from node_agent.neighbors.hellos import HelloNeighbors
from node_agent.protocol.messages import Distances, Report
from node_agent.protocol.orders import Link, Welcome
from node_agent.routing.distances import RouteTable

DRIFT = 0.25
"""A link's weight follows its rate once it is off by this share, or once the rates stand still.
Each rise of a weight can set off a flood."""

Weigh = Callable[[Link], int]


class Discovering(Neighbors):
    def __init__(self, welcome: Welcome, routes: RouteTable, weigh: Weigh) -> None:
        super().__init__(replace(welcome, neighbors=frozenset()), routes)
        self._weigh = weigh
        self._links = {link.target: link for link in welcome.links}

    def move(self, links: dict[int, Link], steady: bool) -> None:
        self._links = links
        for target in sorted(self._all.intersection(links)) if self._limit else ():
            known, weight = self._routes.weight(target), self._weigh(links[target])
            if abs(weight - known) > (0 if steady else DRIFT * known):
                self._routes.connect(target, weight)
                self._calm = False

    def hear_distances(self, message: Distances) -> None:
        if message.sender in self._links:
            self._meet(message.sender)
            super().hear_distances(message)

    def hear_reports(self, reports: Mapping[int, Report]) -> Mapping[int, Report]:
        if not self._all.issuperset(reports):
            for sender in sorted(reports):
                self._meet(sender)
        return super().hear_reports(reports)

    def _meet(self, neighbor: int) -> None:
        if neighbor not in self._all:
            self._routes.connect(neighbor, self._weigh(self._links[neighbor]))
            self._add(neighbor)

    def _give_up(self, neighbors: list[int], unsettled: bool) -> Healing:
        healing = super()._give_up(neighbors, unsettled)
        for neighbor in neighbors:
            self._routes.disconnect(neighbor)
            self._remove(neighbor)
        return healing


class _DiscoveringByHellos(Discovering, HelloNeighbors):
    pass


def discovering(welcome: Welcome, routes: RouteTable, weigh: Weigh) -> Neighbors:
    kind = _DiscoveringByHellos if welcome.control.reports_may_lack else Discovering
    return kind(welcome, routes, weigh)
