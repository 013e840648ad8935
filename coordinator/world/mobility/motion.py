"""A scenario's movement, and the mesh that it makes at each moment."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.world.air.interference import Nearness, nearness
from coordinator.world.air.physical.linking import linked
from coordinator.world.air.physical.propagation import Propagation
from coordinator.world.air.physical.signals import Signals
from coordinator.world.mesh import Floats, Mesh
from coordinator.world.mobility.rates import MovingRates, pair_rates, rate_scale
from coordinator.world.mobility.trace import Trace
from coordinator.world.mobility.waypoint import RandomWaypoint
from coordinator.world.scenario import Scenario
from coordinator.world.topology.geometry import linked_pairs

Movement = Trace | RandomWaypoint
"""Each has `ids`, and `at(seconds)`: a new row of (x, y) for each, NaN for a node that is absent.

Times must not decrease from call to call. `start_s` is the first time at which any node is present,
and nothing changes after a further `duration_s`, which is None for movement that never ends.
"""
_MEDIAN_LINK = math.sqrt(0.5)
"""As a part of the radio range, for nodes that are spread evenly."""


@dataclass(frozen=True, eq=False)
class Motion:
    scenario: Scenario
    movement: Movement
    """At its start. Each run takes its own by `begin`."""
    radio_range: float
    start_s: float
    notes: tuple[str, ...]

    def begin(self) -> Movement:
        return self.movement if isinstance(self.movement, Trace) else copy.deepcopy(self.movement)

    def seconds(self, slot: int) -> float:
        return self.start_s + slot * self.scenario.slot_ms / 1000

    def moment(self, positions: Floats) -> tuple[Mesh, Nearness, Signals | None]:
        if radio := self.scenario.radio:
            signals = self._propagation.signals(positions)
            nodes = Mesh.unlinked(tuple(self.movement.ids), positions, self.notes)
            return linked(self.scenario, nodes, signals), signals.nearness(radio.sense_db), signals
        mesh, interference = self._mesh_at(positions), self.scenario.interference
        radius = interference.reach * _MEDIAN_LINK * self.radio_range
        return mesh, nearness(mesh, interference, radius), None

    @cached_property
    def _propagation(self) -> Propagation:
        assert self.scenario.radio is not None
        return Propagation(self.scenario.radio, self.scenario.seed, self.movement.ids)

    def _mesh_at(self, positions: Floats) -> Mesh:
        pairs = linked_pairs(positions, self.radio_range)
        if pairs is None:
            raise InputError(f"over {limits.MAX_LINKS:,} links at once; lower topology.range")
        one, other = pairs.T
        shares = np.hypot(*(positions[one] - positions[other]).T) / self.radio_range
        rates = pair_rates(self.scenario.channel, self.scenario.seed, pairs, shares)
        mesh = Mesh.numbered(positions, one, other, rates, tuple(self.movement.ids))
        return replace(mesh, notes=self.notes)

    def rates(self) -> MovingRates:
        return MovingRates(self.scenario, self.radio_range)

    @cached_property
    def rate_scale(self) -> tuple[float, float, float]:
        """r̄ and r_max are settings of the mesh, and do not change with it."""
        return rate_scale(self.scenario)

    def worst_mesh(self) -> Mesh:
        """A ring whose paths and rates bound those of any moment."""
        least, _, most = self.rate_scale
        node = np.arange(len(self.movement.ids))
        rates = np.where(node == 0, most, least)
        return Mesh.numbered(np.zeros((len(node), 2)), node, np.roll(node, 1), rates)
