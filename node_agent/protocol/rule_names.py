"""The names of the rules that a scenario may choose.

To add a selection rule:

1. Name it in `Selection`. Scenarios, `--selection` and `compare` take it from there.
2. Write a function from `LinkState` to `Offer` in `routing.selection`, and add it to `RULES`.
3. Append the name to `SELECTIONS` in `bpmesh.fast.arrays`, with a constant for its place, and give
   `select` in `bpmesh.fast.selection` a branch for it.
4. Add it to `SCHEMES` in `tests/meshes.py`, so that the property tests compare the engines on it.

To add a scheduler:

1. Name it in `Scheduler`. That makes it a `scheduler.model`.
2. Write a `Contest` in a new file of `scheduling`. It takes the arguments of `Lgs`, for the links
   of one radio. Add it to `SCHEDULERS` in `driver.assembly`.
3. Write `schedule` in a new file of `bpmesh.fast.scheduling`. Append the name to `SCHEDULERS` in
   `bpmesh.fast.arrays`, with a constant for its place, and call it from `bpmesh.fast.slot`.
4. Let `bpmesh.realtime.witness` tell why its links won or lost.
5. Let `random_air` in `tests/meshes.py` draw it.
"""

from typing import Literal

Selection = Literal["maxu", "exclusive", "shortest-path"]
Bias = Literal["rate", "uniform", "hops", "none"]
Backlog = Literal["length", "hol", "sjb", "expq"]
Scheduler = Literal["lgs", "csma", "backoff"]
FromPolicy = Literal["policy"]
"""In the place of a selection, a bias or a backlog: the policy file has the rule."""
FromTable = Literal["table"]
"""In the place of a bias: each link comes with its weight."""
