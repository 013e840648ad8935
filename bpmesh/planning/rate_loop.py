"""A rate trace that starts over, so that a trial of any length meets all of it.

Played once, a trace would be over before the half of a trial that counts, and the rates of its last
slot would decide the capacity.
"""

from dataclasses import dataclass, fields

import numpy as np

from coordinator.world.air.channels import Draws
from coordinator.world.air.channels.trace import RateTrace
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.world import World


def loop_slots(world: World) -> int:
    """The scenario's slots, or the trace's if it is longer."""
    assert world.rate_trace is not None
    return max(world.scenario.slots, int(world.rate_trace[:, 0].max(initial=0)) + 1)


def looped(world: World) -> World:
    if world.rate_trace is None:
        return world
    parts = {field.name: getattr(world, field.name) for field in fields(World)}
    return _LoopedWorld(**parts, loop=loop_slots(world))


@dataclass(frozen=True, eq=False)
class _LoopedWorld(World):
    loop: int = 1

    def rates(self) -> Draws:
        assert self.rate_trace is not None
        return _Loop(self.mesh, self.rate_trace, self.loop)


class _Loop:
    def __init__(self, mesh: Mesh, rows: Ints, length: int) -> None:
        self._mesh, self._rows, self._length = mesh, rows, length
        self._trace, self._left = RateTrace(mesh, rows), length

    def draw(self, slots: int) -> Ints:
        parts = []
        while slots > self._left:
            parts.append(self._trace.draw(self._left))
            slots -= self._left
            self._trace, self._left = RateTrace(self._mesh, self._rows), self._length
        self._left -= slots
        return np.concatenate([*parts, self._trace.draw(slots)])
