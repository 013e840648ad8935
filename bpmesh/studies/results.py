"""What a study gave, as plain data."""

import itertools
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bpmesh.displays import study_html
from bpmesh.studies import estimates, remarks
from bpmesh.studies.folder import read_outcomes, read_plan
from bpmesh.studies.plan import Label, Outcome, Plan, RunKey
from coordinator.inputs.values import as_path
from coordinator.results.folder import Folder
from coordinator.world.mesh import Floats

Row = dict[str, Any]

_MEAN = ("scheme", "metric", "runs", "mean", "low", "high")
_DIFFERENCE = (
    *("scheme", "baseline", "metric", "pairs"),
    *("difference", "low", "high", "change", "change_low", "change_high"),
)
_NOT_AVERAGED = ("nodes", "links", "conflicts")
_REDEFINED = ("fairness", "repair_bytes_per_node_s")
"""Releases without `urgent_delay_ms` took them over the whole run, and over all nodes."""


class StudyResult:
    """A study's outcome so far. Its tables are lists of dicts, with the CSV files' columns."""

    def __init__(self, folder: Path, plan: Plan, outcomes: dict[RunKey, Outcome]) -> None:
        self.folder = folder
        self.title = plan.title
        self.engine: str = plan.engine
        self.grid: dict[str, list[Label]] = plan.grid
        self.schemes = plan.schemes
        self.seeds = plan.seeds
        self._scenarios = plan.scenarios
        self._points = plan.points()
        self._outcomes = dict(sorted(outcomes.items()))
        names = (name for outcome in self._outcomes.values() for name in outcome.metrics)
        self._metrics = list(dict.fromkeys(names))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "StudyResult":
        """Open a study folder, finished or not, even while a sweep is writing to it."""
        path = as_path(folder, "folder")
        plan = read_plan(path)
        return cls(path, plan, read_outcomes(path, plan))

    def __repr__(self) -> str:
        return (
            f"<StudyResult {self.status}: {self.title!r}, {len(self._outcomes):,} of "
            f"{self.planned:,} runs; schemes {', '.join(self.schemes)}; in {self.folder}>"
        )

    def _repr_html_(self) -> str:
        facts = {"Runs": f"{len(self._outcomes):,} of {self.planned:,}", "Folder": self.folder}
        said = [*self.notes, *self.warnings]
        return study_html(f"Study, {self.status}: {self.title}", facts, said, self.grid, self.means)

    @property
    def planned(self) -> int:
        """How many runs the whole study has."""
        return len(self._points) * len(self.schemes) * len(self.seeds)

    @property
    def status(self) -> Literal["complete", "incomplete", "failed"]:
        """`failed` when every run has ended, but not every one well."""
        if len(self._outcomes) < self.planned:
            return "incomplete"
        failed = any(outcome.error is not None for outcome in self._outcomes.values())
        return "failed" if failed else "complete"

    @cached_property
    def notes(self) -> list[str]:
        """What was assumed in reading the input, such as nodes that were left out."""
        return list(remarks.Notes().new_in(self._outcomes.values()))

    @cached_property
    def warnings(self) -> list[str]:
        """What the runs warned of, such as overload: one line for each kind of warning."""
        runs = len(self._outcomes)
        return list(remarks.warning_lines(self._remarks, self._points, self.schemes, runs))

    @cached_property
    def _remarks(self) -> list[remarks.Remark]:
        return remarks.gather(self._outcomes.values())

    @cached_property
    def runs(self) -> list[Row]:
        """One row for each run that has ended."""
        return [
            {
                **self._points[run.point],
                "scheme": self.schemes[run.scheme],
                "seed": run.seed,
                "status": "complete" if outcome.error is None else "failed",
                **{name: outcome.metrics.get(name) for name in self._metrics},
                "digest": outcome.digest,
                "error": outcome.error,
            }
            for run, outcome in self._outcomes.items()
        ]

    @cached_property
    def means(self) -> list[Row]:
        """One row for each point, scheme and metric that has a value."""
        return [
            point | dict(zip(_MEAN, (scheme, metric, *mean), strict=True))
            for place, point in enumerate(self._points)
            for column, scheme in enumerate(self.schemes)
            for metric, values in self._samples.items()
            if (mean := estimates.mean(values[place, column])).samples
        ]

    @cached_property
    def differences(self) -> list[Row]:
        """At each point, every scheme against every earlier one, seed by seed."""
        rows = []
        for (place, point), (earlier, later), (metric, values) in itertools.product(
            enumerate(self._points),
            itertools.combinations(range(len(self.schemes)), 2),
            self._samples.items(),
        ):
            pair = values[place, later], values[place, earlier]
            if (difference := estimates.difference(*pair)).samples:
                names = self.schemes[later], self.schemes[earlier], metric
                cells = *names, *difference, *estimates.change(*pair)[1:]
                rows.append(point | dict(zip(_DIFFERENCE, cells, strict=True)))
        return rows

    @cached_property
    def _samples(self) -> dict[str, Floats]:
        """Each metric by point, scheme and seed."""
        shape = len(self._points), len(self.schemes), len(self.seeds)
        samples = {
            name: np.full(shape, np.nan) for name in self._metrics if name not in _NOT_AVERAGED
        }
        place = {seed: index for index, seed in enumerate(self.seeds)}
        outdated = _outdated(self._outcomes)
        for run, outcome in self._outcomes.items():
            for name, values in samples.items():
                if run in outdated and name in _REDEFINED:
                    continue
                if (value := outcome.metrics.get(name)) is not None:
                    values[run.point, run.scheme, place[run.seed]] = value
        return samples


def samples(result: StudyResult, metric: str, scheme: str) -> Floats:
    """One row per point and one column per seed; NaN where a run has no value."""
    if metric not in result._samples:
        return np.full((len(result._points), len(result.seeds)), np.nan)
    return result._samples[metric][:, result.schemes.index(scheme)]


def counts_in_time(result: StudyResult) -> bool:
    """Whether it has urgent flows, a scheduler, a radio, or slots of several lengths."""
    scenarios = [*itertools.chain(*result._scenarios)]
    return (
        any("scheduler" in keys or "radio" in keys for keys in scenarios)
        or len({str(keys.get("slot_ms")) for keys in scenarios}) > 1
        or any(mean["metric"] == "urgent_latency_ms" for mean in result.means)
    )


def _outdated(outcomes: dict[RunKey, Outcome]) -> set[RunKey]:
    """The runs whose `_REDEFINED` figures do not go with those of the study's other runs."""
    measured = {run: one.metrics for run, one in outcomes.items() if "mbps" in one.metrics}
    older = {run for run, metrics in measured.items() if "urgent_delay_ms" not in metrics}
    return older if len(older) < len(measured) else set()


def older_runs(result: StudyResult) -> Iterator[str]:
    """A line on runs that were stored before some figures were measured."""
    stored = [outcome.metrics for outcome in result._outcomes.values() if outcome.metrics]
    if 0 < (older := sum("mbps" not in metrics for metrics in stored)) < len(stored):
        yield (
            f"{older:,} of {result.planned:,} runs are from an earlier release, and are left out "
            "of the figures in Mbit/s and ms, fairness and loss; for all of them, run the study "
            "again with another --out"
        )
    if older := len(_outdated(result._outcomes)):
        yield (
            f"{older:,} of {result.planned:,} runs are from an earlier release, and are left out "
            "of fairness, repair and urgent delay; for all of them, run the study again with "
            "another --out"
        )
    if older := sum("control.airtime" in m and "control.minislot_share" not in m for m in stored):
        yield (
            f"{older:,} of {result.planned:,} runs are from an earlier release, and are left out "
            "of control.minislot_share; for all of them, run the study again with another --out"
        )


def write_tables(result: StudyResult, folder: Folder) -> None:
    for name, rows, columns in (
        (
            "runs.csv",
            result.runs,
            ("scheme", "seed", "status", *result._metrics, "digest", "error"),
        ),
        ("means.csv", result.means, _MEAN),
        ("differences.csv", result.differences, _DIFFERENCE),
    ):
        folder.replace_table(name, [*result.grid, *columns], ([*row.values()] for row in rows))
    said = (
        (*result._points[point].values(), result.schemes[scheme], *cells)
        for point, scheme, *cells in result._remarks
    )
    folder.replace_table("warnings.csv", [*result.grid, *remarks.Remark._fields[1:]], said)
