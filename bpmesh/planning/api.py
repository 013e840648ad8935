"""The Python API for capacity."""

import os

from bpmesh.api import as_consent, as_folder, as_scenario, warn
from bpmesh.planning.result import CapacityResult, scenario_in
from bpmesh.planning.survey import Survey
from coordinator.inputs.values import as_path
from coordinator.world.scenario import Scenario


def capacity(
    scenario: Scenario | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    trial_slots: int | None = None,
    trust: bool = False,
) -> CapacityResult:
    """Find how much of its traffic a scenario's mesh can carry, as `bpmesh capacity` does.

    The result and its picture are stored in the folder `out`, if one is given.
    """
    if isinstance(scenario, str | os.PathLike):
        scenario = scenario_in(as_path(scenario, "scenario"))
    survey = Survey(as_scenario(scenario), trial_slots, warn, as_consent(trust))
    for note in survey.world.mesh.notes:
        warn(note)
    if (folder := as_folder(out)) is not None:
        survey.store_in(folder)
    return survey.finish()
