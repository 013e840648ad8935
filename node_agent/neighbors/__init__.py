"""What an agent tells its radio neighbors, and what it makes of their frames and their silence."""

from collections.abc import Mapping
from typing import Protocol

from node_agent.protocol.messages import Distances, Report


class Neighbors(Protocol):
    def advertise(self, slot: int, was_away: bool) -> Distances | None:
        """Act on the distances heard in the last slot, and pass on what that changes."""

    def hear_distances(self, message: Distances) -> None: ...

    def report(self, slot: int, table: dict[int, int]) -> Report | None: ...

    def hear_reports(self, reports: Mapping[int, Report]) -> Mapping[int, Report]:
        """Returns the neighbors that packets may go to, each with the report to go by."""

    def note_transmission(self, target: int, acknowledged: bool) -> None: ...

    def close_slot(self) -> tuple[list[int], bool]:
        """Returns the neighbors to give up, and whether the routes still wait for word of any."""
