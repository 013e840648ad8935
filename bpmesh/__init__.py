"""An emulator of link-sharing backpressure routing in wireless meshes.

import bpmesh

result = bpmesh.run(bpmesh.Scenario(slots=200, topology={"nodes": 30}))
print(result.summary.latency)
"""

from bpmesh.api import run
from bpmesh.studies.api import sweep
from bpmesh.studies.results import StudyResult
from coordinator.errors import InputError, RunError
from coordinator.results import Result
from coordinator.scenario import Scenario

__all__ = ["InputError", "Result", "RunError", "Scenario", "StudyResult", "run", "sweep"]
