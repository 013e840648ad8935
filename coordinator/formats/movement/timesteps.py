"""SUMO's timesteps, from XML or from a table: each lists all that are present."""

import math

from coordinator.formats.movement.waypoints import Waypoints, count_waypoints
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import as_name, count

MOVERS = ("vehicle", "person")
_EVIDENCE_METRES = 5.0
_DEGREES_PER_METRE = 0.001
"""If x and y change by less than this per metre driven, they are degrees."""


class Timesteps:
    """A node is absent from the first timestep that lacks it, until one has it again."""

    def __init__(self) -> None:
        self.found = Waypoints("sumo")
        self._nodes: dict[tuple[str, str], int] = {}
        self._time = self._time_before = -math.inf
        self._here: dict[int, tuple[float, float]] = {}
        self._before: dict[int, tuple[float, float]] = {}
        self._samples = 0
        self._by_speed = self._by_position = 0.0
        """The distance covered: in metres, and in the unit of x and y."""

    def begin(self, time: float) -> None:
        if time < self._time:
            raise InputError(f"the time goes back from {self._time:.10g} s to {time:.10g} s")
        if time > self._time:
            self._close()
            self._time_before, self._time = self._time, time

    def add(self, kind: str, name: str, x: float, y: float, speed: float, line: int) -> None:
        """The speed is 0 where it is not known."""
        self._samples += 1
        count_waypoints(self._samples)
        node = self._nodes.get((kind, name))
        if node is None:
            node = self._nodes[kind, name] = self.found.new_node(as_name(name, f"the {kind}'s id"))
        self.found.add(node, self._time, x, y, line)
        self._here[node] = x, y
        if speed > 0 and node in self._before:
            self._by_speed += speed * (self._time - self._time_before)
            self._by_position += math.dist(self._before[node], (x, y))

    def finish(self, declared_geographic: bool) -> Waypoints:
        """The header may claim degrees wrongly, so it counts only where speeds do not tell."""
        self._close()
        found = self.found
        twins = [
            node
            for (kind, name), node in self._nodes.items()
            if kind == "person" and ("vehicle", name) in self._nodes
        ]
        for node in twins:
            found.names[node] = f"person:{found.names[node]}"
        if twins:
            found.notes.append(
                f"a vehicle has the same id as {count(len(twins), 'person')}, "
                f"now named as in {found.names[twins[0]]!r}"
            )
        if self._by_speed > _EVIDENCE_METRES and self._by_position > 0:
            geographic = self._by_position < _DEGREES_PER_METRE * self._by_speed
        else:
            geographic = declared_geographic
        found.geographic = geographic and found.could_be_degrees()
        if not found.geographic and found.looks_like_degrees():
            found.warnings.append(
                "x and y are read as metres, but look like degrees; "
                "if they are, run SUMO without --fcd-output.geo"
            )
        return found

    def _close(self) -> None:
        for node in self._before.keys() - self._here.keys():
            self.found.add(node, self._time, math.nan, math.nan)
        self._before, self._here = self._here, {}
