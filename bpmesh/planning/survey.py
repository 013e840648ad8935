"""Finding a scenario's capacity in two steps, the bound and the search, and storing it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bpmesh.engines import prepare
from bpmesh.installation import require
from bpmesh.planning import caveats
from bpmesh.planning.bottleneck import binding_links
from bpmesh.planning.bound import Bound, solve_bound
from bpmesh.planning.delay import SHARES, delay_at
from bpmesh.planning.demand import intact, mean_loads, mean_rates
from bpmesh.planning.result import FILE, BindingLink, CapacityResult, Delay, Load, Loads, Trial
from bpmesh.planning.search import Search, trial_lengths, try_load
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError, RunError
from coordinator.results.folder import Folder, OpenFolder
from coordinator.results.recorder import Recorder
from coordinator.results.summary import Status, installed_versions
from coordinator.results.warnings import unpaid_control
from coordinator.world.air.arrays import window_parts
from coordinator.world.air.shares import SHARE
from coordinator.world.scenario import Scenario

LEAST_TRIAL_SLOTS = 100


class Survey:
    """Checks all input when it is made. `warn` hears each caveat as soon as it is known."""

    def __init__(
        self,
        scenario: Scenario,
        trial_slots: int | None,
        warn: Callable[[str], None],
        trust: bool = False,
    ) -> None:
        if trial_slots is not None and not (
            isinstance(trial_slots, int | np.integer)
            and LEAST_TRIAL_SLOTS <= trial_slots <= limits.MAX_SLOTS
        ):
            raise InputError(
                f"the slots of a trial must be a whole number from {LEAST_TRIAL_SLOTS} to "
                f"{limits.MAX_SLOTS:,}, not {trial_slots!r}"
            )
        require("numba", "finding a capacity")
        self.world = prepare(intact(scenario), "fast", trust, "bpmesh capacity")
        self._offered = sum(mean_rates(self.world))
        if self._offered < 1e-100:
            raise scenario.error(
                "traffic",
                f"no flow brings packets in the {scenario.slots:,} slots, so there are no rates to "
                "multiply; give a flow a rate and a start within them, and a scale above 0",
            )
        self._asked, self._trial_slots, self._warn = scenario, trial_slots, warn
        self._folder: Folder | None = None
        self._warnings: list[str] = []
        self._delays: list[Delay] = []
        self.result: CapacityResult | None = None
        """What has been found so far, from the bound on."""
        self._tell(*caveats.input_caveats(scenario, self.world))

    def store_in(self, out: Path) -> None:
        """Claim the folder, and put the scenario and its input files there as a run would."""
        left_out = {key: getattr(self._asked, key) for key in ("faults", "churn", "healing")}
        asked = replace(self.world, scenario=self.world.scenario.replace(left_out))
        Recorder(asked, "fast", out, trace=False)
        self._folder = OpenFolder(out)

    @cached_property
    def bound(self) -> Bound:
        bound = solve_bound(self.world)
        self._tell(*caveats.bound_caveats(bound))
        return bound

    @cached_property
    def bottleneck(self) -> list[BindingLink]:
        return binding_links(self.world.mesh, self.bound)

    @cached_property
    def lengths(self) -> list[int]:
        """Of the trials, in slots. One that the user gives is the only one."""
        if self._trial_slots:
            return [int(self._trial_slots)]
        return trial_lengths(self.world, self.bound.factor)

    def _load(self, factor: float) -> Load:
        scenario, full = self.world.scenario, factor * sum(mean_loads(self.world))
        bits_per_ms = full * scenario.packet_bytes * 8 / scenario.slot_ms
        return Load(packets_per_slot=factor * self._offered, mbps=bits_per_ms / 1000)

    def finish(self, show: Callable[[Trial | None], None] = lambda _: None) -> CapacityResult:
        """However this ends, what was found is stored. `show` hears None, and then each trial."""
        world, bound = self.world, self.bound
        unpaid: dict[float, list[str]] = {}

        def attempt(factor: float, slots: int) -> Trial:
            trial, run = try_load(world, factor, slots)
            unpaid[factor] = list(unpaid_control(run))
            return trial

        def keep(trial: Trial | None) -> None:
            self._store(search, "incomplete")
            show(trial)

        search = Search(bound.factor, self.lengths, attempt, keep)
        try:
            keep(None)
            is_settled = search.run()
            sustained, slots = search.sustained, search.slots
            for share in SHARES if sustained else ():
                self._delays += filter(None, [delay_at(world, sustained, share, slots)])
        except KeyboardInterrupt:
            self._store(search, "interrupted")
            raise
        except (InputError, RunError):
            with suppress(RunError):
                self._store(search, "failed")
            raise
        self._tell(*caveats.search_caveats(world, sustained, search.trials, slots))
        if not is_settled:
            self._tell(caveats.unsettled(slots))
        self._tell(*caveats.above_bound(world, self.bottleneck, sustained / bound.factor))
        self._tell(*unpaid.get(sustained, []))
        return self._store(search, "complete")

    def _store(self, search: Search, status: Status) -> CapacityResult:
        world, bound, sustained = self.world, self.bound, search.sustained
        control = world.scenario.control
        self.result = result = CapacityResult(
            status=status,
            bound=bound.factor,
            exact=bound.all_cliques and bound.solved,
            sustained=sustained,
            load=Loads(
                scenario=self._load(1),
                bound=self._load(bound.factor),
                sustained=self._load(sustained),
            ),
            bottleneck=self.bottleneck,
            trials=search.trials,
            delays=self._delays,
            trial_slots=search.slots,
            selection=world.rules.selection,
            bias=world.rules.bias,
            protocol=control.protocol if control else None,
            charge=bool(control and control.charge),
            charge_minislots=bool(control and control.charge == "minislots"),
            scheduler=world.scheduler,
            window_share=window_parts(world.scenario) / SHARE,
            radio=world.scenario.radio is not None,
            seed=world.scenario.seed,
            nodes=world.mesh.nodes,
            links=len(world.mesh.undirected[0]),
            flows=len(world.flows),
            warnings=self._warnings,
            versions=installed_versions(),
            folder=self._folder.path if self._folder else None,
        )
        if self._folder is not None:
            self._folder.replace(FILE, result.model_dump_json(indent=2).encode() + b"\n")
            if status != "incomplete":
                from bpmesh.planning.picture import draw_capacity

                draw_capacity(self._folder, world, result)
        return result

    def _tell(self, *lines: str) -> None:
        for line in lines:
            self._warnings.append(line)
            self._warn(line)
