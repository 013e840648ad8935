"""A Gymnasium environment around `Simulation`. Only this module needs that package."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bpmesh.learning import checks
from bpmesh.learning.simulation import (
    Simulation,
    Source,
    checked_world,
    with_one_more_slot,
    with_other_draws,
)
from coordinator.inputs.errors import InputError
from coordinator.inputs.limits import MAX_UTILITY
from coordinator.inputs.values import shown

try:
    from gymnasium import Env, error, spaces
except ModuleNotFoundError:
    raise ImportError(
        "bpmesh.MeshEnv needs gymnasium: run `pip install '.[gym]'` in the checkout"
    ) from None

Observation = dict[str, NDArray[np.float32]]


class MeshEnv(Env[Observation, NDArray[Any]]):
    """An episode is a run of the scenario. Each has its mesh and flows, and draws of its own.

    An action is a factor from 0 to 1 on each link's utility or, with `action="schedule"`, the links
    that send. The reward is minus the packets not delivered so far, so dropping them gains nothing.
    """

    simulation: Simulation | None = None
    """That of the episode."""

    def __init__(
        self,
        scenario: Source,
        *,
        action: Literal["utilities", "schedule"] = "utilities",
        trust: bool = False,
    ) -> None:
        if action not in ("utilities", "schedule"):
            raise InputError(f"action: should be 'utilities' or 'schedule' (got {shown(action)})")
        self._world = world = checked_world(scenario, trust)
        self._schedules = action == "schedule"
        links, queues = world.mesh.links, (world.mesh.nodes, len(world.commodities))
        self.action_space = (
            spaces.MultiBinary(links) if self._schedules else spaces.Box(0, 1, (links,))
        )
        observed: spaces.Space[Any] = spaces.Dict(
            queues=spaces.Box(0, MAX_UTILITY, queues),
            rates=spaces.Box(0, world.top_rate, (links,)),
            utilities=spaces.Box(0, MAX_UTILITY, (links,)),
        )
        self.observation_space = observed

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulation = with_other_draws(self._world, int(self.np_random.integers(2**62)))
        return _observe(self.simulation), {}

    def step(self, action: NDArray[Any]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (sim := self.simulation) is None:
            raise error.ResetNeeded("call reset before step")
        if self._schedules:
            sim.step(schedule=action)
        else:
            sim.step(utilities=checks.per_link(action, "action", self._world.mesh) * sim.utilities)
        info = {"delivered": sim.delivered, "lost": sim.lost, "failed": int(sim.failed.sum())}
        # An episode is cut off, not ended, so a learner needs the true state after its last step.
        is_cut = sim.slot == sim.scenario.slots
        seen = _observe(with_one_more_slot(sim) if is_cut else sim)
        return seen, -float(sim.undelivered), False, is_cut, info


def _observe(sim: Simulation) -> Observation:
    parts = {"queues": sim.queues, "rates": sim.rates, "utilities": sim.utilities}
    return {name: part.astype(np.float32) for name, part in parts.items()}
