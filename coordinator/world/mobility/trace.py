"""Recorded movement: straight legs between waypoints, whichever format they came from."""

import numpy as np

from coordinator.world.mesh import Floats, Ints
from coordinator.world.mobility.movement import Movement


class Trace(Movement):
    """A node is absent before its first waypoint, and stays at its last.

    A waypoint of NaN takes the node away: it waits where it was until then, and is absent until
    its next waypoint. Two waypoints at one time are a jump. Times may be asked for in any order.
    """

    duration_s: float

    def __init__(self, ids: list[str], nodes: Ints, times: Floats, points: Floats) -> None:
        """Waypoints are sorted by node, then time. Every node has one, and not all are NaN."""
        self.ids = ids
        self._nodes = np.arange(len(ids))
        self._first = np.searchsorted(nodes, self._nodes)
        # numpy orders complex numbers by their real part first, so one search serves all nodes.
        self._keys = nodes + 1j * times
        self._points = points
        present = ~np.isnan(points[:, 0])
        same_node = nodes[1:] == nodes[:-1]
        self._has_leg = np.append(same_node & present[1:] & present[:-1], False)
        self.start_s = float(times[present].min())
        self.duration_s = float(times.max()) - self.start_s

    def at(self, seconds: float) -> Floats:
        passed = np.searchsorted(self._keys, self._nodes + 1j * seconds, side="right") - 1
        entered = passed >= self._first
        positions: Floats = np.where(entered[:, None], self._points[passed], np.nan)
        moving = entered & self._has_leg[passed]
        leg, times = passed[moving], self._keys.imag
        share = (seconds - times[leg]) / (times[leg + 1] - times[leg])
        positions[moving] += share[:, None] * (self._points[leg + 1] - self._points[leg])
        return positions
