"""The names of the rules that a scenario may choose.

To add a selection rule:

1. Name it in `Selection`. Scenarios, `--selection` and `compare` take it from there.
2. Write a function from `LinkState` to `Offer` in `routing.selection`, and add it to `RULES`.
3. Append the name to `SELECTIONS` in `bpmesh.fast.arrays`, with a constant for its place. In
   `bpmesh.fast.selection`, let `select` serve it: by a function of its own or, if it only shares
   the rate otherwise, by a case in `_allocate`. It runs quicker with a case in `bound_utilities`.
4. Run `tests/bpmesh/fast/test_fast.py`, which compares the engines on every rule. If you try it by
   hand, use a heavy load: under a light one, most rules send the same packets.
5. Describe it in `docs/model.md` and `docs/keys.md`. `compare` now has one more column, so
   update its help, and the test of its table in `tests/bpmesh/cli/test_run_command.py`.

To add a scheduler:

1. Name it in `Scheduler`. That makes it a `scheduler.model`.
2. Write a `Contest` in a new file of `scheduling`. It takes the arguments of `Lgs`, for the links
   of one radio. Add it to `SCHEDULERS` in `driver.assembly`.
3. Write `schedule` in a new file of `bpmesh.fast.scheduling`. Append the name to `SCHEDULERS` in
   `bpmesh.fast.arrays`, with a constant for its place, and call it from `bpmesh.fast.slot`.
4. Let both tell why a link won or lost, for the live view: the `Contest` in its `verdict`, and
   `schedule` through `bpmesh.fast.scheduling.verdicts`.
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
