"""What a scenario asks of its mesh, as flows that never pause."""

from dataclasses import replace

import numpy as np

from coordinator.world.capabilities import check_standing
from coordinator.world.scenario import Scenario
from coordinator.world.world import World


def intact(scenario: Scenario) -> Scenario:
    """Without what the fast engine lacks: faults, and the healing that lost hellos set off."""
    check_standing("bpmesh capacity", scenario)
    changes: dict[str, object] = {"faults": [], "churn": None}
    if scenario.control is not None and scenario.control.loss:
        changes["healing.enabled"] = False
    return scenario.replace(changes)


def mean_rates(world: World) -> list[float]:
    """Each flow's packets per slot, over all the scenario's slots."""
    slots = world.scenario.slots
    if world.arrival_trace is not None:
        _, flow, packets = world.arrival_trace[world.arrival_trace[:, 0] < slots].T
        return [*(np.bincount(flow, packets, len(world.flows)) / slots).tolist()]
    return [
        flow.rate * (max(min(flow.stop, slots) - flow.start, 0) / slots) for flow in world.flows
    ]


def steady(world: World, factor: float, slots: int) -> World:
    """For so many slots, each flow brings Poisson arrivals at `factor` times its mean rate."""
    flows = tuple(
        replace(flow, kind="streaming", rate=rate * factor, start=0, stop=slots)
        for flow, rate in zip(world.flows, mean_rates(world), strict=True)
    )
    scenario = world.scenario.replace({"slots": slots})
    return replace(world, scenario=scenario, flows=flows, arrival_trace=None)
