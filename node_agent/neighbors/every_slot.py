"""Neighbors that report in every slot, without loss. One that has not reported is not there."""

from collections.abc import Collection, Mapping

from node_agent.protocol.messages import Distances, Report
from node_agent.protocol.orders import Welcome
from node_agent.routing.distances import RouteTable


class EverySlot:
    def __init__(self, welcome: Welcome, routes: RouteTable, neighbors: Collection[int]) -> None:
        self._node, self._routes, self._limit = welcome.node, routes, welcome.silent_slots
        self._shares_lengths = welcome.selection != "shortest-path"
        self._all = set(neighbors)
        self._heard: Mapping[int, Report] = {}
        self._silences: dict[int, int] = {}
        """For how many slots each silent neighbor has been so."""

    def advertise(self, slot: int, was_away: bool) -> Distances | None:
        adverts, whole = self._routes.advance(was_away)
        return Distances(slot, self._node, adverts, whole, was_away) if adverts or whole else None

    def hear_distances(self, message: Distances) -> None:
        self._routes.hear(message)

    def report(self, slot: int, table: dict[int, int]) -> Report | None:
        return Report(slot, self._node, table if self._shares_lengths or not table else None)

    def hear_reports(self, reports: Mapping[int, Report]) -> Mapping[int, Report]:
        self._heard = reports
        return reports

    def note_transmission(self, target: int, acknowledged: bool) -> None:
        """A failed transmission tells nothing that a missing report has not."""

    def close_slot(self) -> tuple[list[int], bool]:
        heard, before, limit = self._heard, self._silences, self._limit
        if not before and len(heard) == len(self._all):
            return [], False
        self._silences = silences = {n: before.get(n, 0) + 1 for n in self._all if n not in heard}
        if any(n in heard for n in before):
            self._routes.owe_table()
        gone = sorted(n for n, slots in silences.items() if slots == limit)
        return gone, bool(silences and limit and min(silences.values()) < limit)

    def add(self, neighbor: int) -> None:
        self._all.add(neighbor)

    def remove(self, neighbor: int) -> None:
        self._all.remove(neighbor)
        del self._silences[neighbor]
