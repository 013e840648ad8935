"""What a device tells its radio neighbors, and what it makes of their frames and their silence.

Here every neighbor reports in every slot, and no frame is lost. So one that has not reported is
not there.
"""

from collections.abc import Mapping
from typing import NamedTuple

from node_agent.protocol.messages import Distances, Report
from node_agent.protocol.orders import Welcome
from node_agent.routing.distances import RouteTable


class Healing(NamedTuple):
    """The state of the routes as a slot closes: the last three fields of `Done`."""

    gave_up: list[int]
    rerouted: bool
    settling: bool


CALM = Healing([], False, False)


class Neighbors:
    __slots__ = (
        "_all",
        "_calm",
        "_heard",
        "_limit",
        "_node",
        "_owes_table",
        "_routes",
        "_shares_lengths",
        "_silences",
    )

    def __init__(self, welcome: Welcome, routes: RouteTable) -> None:
        self._node = welcome.node
        self._all = welcome.neighbors
        self._routes = routes
        self._shares_lengths = welcome.selection != "shortest-path"
        self._limit = welcome.silent_slots
        self._heard: Mapping[int, Report] = {}
        self._silences: dict[int, int] = {}
        """For how many slots each silent neighbor has been so."""
        self._owes_table = False
        self._calm = False
        """Whether the routes can be left alone: all neighbors are heard, and none has news."""

    def advertise(self, slot: int, was_away: bool) -> Distances | None:
        """Act on the distances heard in the last slot, and pass on what that changes."""
        if self._calm and not was_away:
            return None
        self._calm = False
        whole, self._owes_table = was_away or self._owes_table, False
        adverts = self._routes.advance(whole)
        return Distances(slot, self._node, adverts, whole, was_away) if adverts or whole else None

    def hear_distances(self, message: Distances) -> None:
        self._routes.hear(message.sender, message.adverts, message.whole)
        self._owes_table |= message.asking
        self._calm = False

    def report(self, slot: int, table: dict[int, int]) -> Report | None:
        return Report(slot, self._node, table if self._shares_lengths or not table else None)

    def hear_reports(self, reports: Mapping[int, Report]) -> Mapping[int, Report]:
        """Returns the neighbors that packets may go to, each with the report to go by."""
        self._heard = reports
        return reports

    def note_transmission(self, target: int, acknowledged: bool) -> None:
        """Here a failed transmission tells nothing that a missing report has not."""

    def close_slot(self) -> Healing:
        heard, before, limit = self._heard, self._silences, self._limit
        all_heard = len(heard) == len(self._all)
        if self._calm and all_heard:
            return CALM
        self._silences = silences = {n: before.get(n, 0) + 1 for n in self._all if n not in heard}
        self._owes_table |= any(n in heard for n in before)
        healing = self._give_up(
            sorted(n for n, slots in silences.items() if slots == limit),
            unsettled=bool(silences and limit and min(silences.values()) < limit),
        )
        self._calm = all_heard and not (healing.rerouted or healing.settling)
        return healing

    def _add(self, neighbor: int) -> None:
        self._all |= {neighbor}
        self._owes_table, self._calm = True, False

    def _remove(self, neighbor: int) -> None:
        self._all -= {neighbor}
        del self._silences[neighbor]

    def _give_up(self, neighbors: list[int], unsettled: bool) -> Healing:
        for neighbor in neighbors:
            self._routes.forget(neighbor)
        settling = unsettled or self._owes_table or self._routes.settling
        return Healing(neighbors, self._routes.rerouted, settling)
