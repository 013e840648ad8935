"""Neighbors that come and go.

The world tells an agent the rates and conflicts of its links. A link joins its routes only when it
hears the other end, and leaves them only when that end has been silent for long enough.
"""

from collections.abc import Callable, Mapping

from node_agent.neighbors.every_slot import EverySlot
from node_agent.neighbors.hellos import Hellos
from node_agent.protocol.messages import Distances, Report
from node_agent.protocol.orders import Link
from node_agent.routing.distances import RouteTable

DRIFT = 0.25
"""A link's weight follows its rate once it is off by this share, or once the rates stand still.
Each rise of a weight can set off a flood."""


class Discovery:
    """Stands in front of the `known` neighbors, and adds to them or removes from them."""

    def __init__(
        self,
        known: EverySlot | Hellos,
        links: Mapping[int, Link],
        routes: RouteTable,
        weigh: Callable[[Link], int],
    ) -> None:
        self._known, self._links, self._routes, self._weigh = known, links, routes, weigh

    def follow(self, links: Mapping[int, Link], steady: bool) -> None:
        """The world has told the agent its links anew."""
        self._links, routes = links, self._routes
        for target in sorted(routes.heard.keys() & links.keys()) if routes.healing else ():
            known, weight = routes.weight(target), self._weigh(links[target])
            if abs(weight - known) > (0 if steady else DRIFT * known):
                routes.connect(target, weight)

    def advertise(self, slot: int, was_away: bool) -> Distances | None:
        return self._known.advertise(slot, was_away)

    def hear_distances(self, message: Distances) -> None:
        if message.sender in self._links:
            if message.sender not in self._routes.heard:
                self._meet(message.sender)
            self._known.hear_distances(message)

    def report(self, slot: int, table: dict[int, int]) -> Report | None:
        return self._known.report(slot, table)

    def hear_reports(self, reports: Mapping[int, Report]) -> Mapping[int, Report]:
        for sender in sorted(reports.keys() - self._routes.heard.keys()):
            self._meet(sender)
        return self._known.hear_reports(reports)

    def note_transmission(self, target: int, acknowledged: bool) -> None:
        self._known.note_transmission(target, acknowledged)

    def close_slot(self) -> tuple[list[int], bool]:
        gone, waiting = self._known.close_slot()
        for neighbor in gone:
            self._routes.disconnect(neighbor)
            self._known.remove(neighbor)
        return gone, waiting

    def _meet(self, neighbor: int) -> None:
        self._routes.connect(neighbor, self._weigh(self._links[neighbor]))
        self._routes.owe_table()
        self._known.add(neighbor)
