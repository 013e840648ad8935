"""The two records of a study folder: `study.json`, and the lines of `journal.jsonl`.

Every other file there is derived from them. Readers ignore keys that they do not know, so a key
may be added without a new format.
"""

import hashlib
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from coordinator.inputs import edition
from coordinator.results.summary import Engine, Record
from coordinator.world.scenario import Scenario
from coordinator.world.unused_keys import spelled_out

FORMAT = 2
PLAN_FILE = "study.json"
JOURNAL_FILE = "journal.jsonl"

Keys = dict[str, Any]
Label = bool | int | float | str
"""A grid value as tables and plots show it."""
InputName = Annotated[str, Field(pattern=r"^input-[0-9a-f]{32}(\.[a-z0-9]+)*$")]
"""An input file is named after its content."""


class RunKey(NamedTuple):
    point: int
    scheme: int
    seed: int
    """The seed itself; the other two are places in the plan, from 0."""


class Outcome(Record):
    """How one run ended."""

    run: RunKey
    error: str | None = None
    digest: str | None = None
    metrics: dict[str, int | float | None] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


class Plan(Record):
    format: int = FORMAT
    title: str
    engine: Engine
    seeds: list[int] = Field(min_length=1)
    grid: dict[str, Annotated[list[Label], Field(min_length=1)]]
    schemes: list[str] = Field(min_length=1)
    scenarios: list[list[Keys]]
    """For each point and scheme, the scenario with its defaults filled in."""
    inputs: dict[InputName, str]
    """What the user called each input file."""
    versions: dict[str, str]
    readers: int = edition.FIRST
    """For the scenarios that do not set it. Plans of earlier releases lack it."""
    begun_in_format: int = FORMAT
    """An earlier one if the folder was migrated, and so may hold runs of an earlier release."""

    @model_validator(mode="after")
    def _a_scenario_for_each(self) -> Self:
        points = math.prod(map(len, self.grid.values()))
        if len(self.scenarios) != points or any(
            len(row) != len(self.schemes) for row in self.scenarios
        ):
            raise ValueError("scenarios: there must be one for each point and scheme")
        return self

    def points(self) -> list[dict[str, Label]]:
        """The last key changes fastest. Without a grid there is one point."""
        combinations = itertools.product(*self.grid.values())
        return [dict(zip(self.grid, values, strict=True)) for values in combinations]

    def runs(self) -> list[RunKey]:
        """Seed by seed, so that an unfinished study covers the whole grid."""
        cells = list(itertools.product(range(len(self.scenarios)), range(len(self.schemes))))
        return [RunKey(*cell, seed) for seed in self.seeds for cell in cells]

    def change_from(self, earlier: "Plan") -> str | None:
        """What makes this another study than `earlier`, if anything does."""
        for part, same in (
            ("another engine", self.engine == earlier.engine),
            ("other seeds", self.seeds == earlier.seeds),
            ("another grid", list(self.grid.items()) == list(earlier.grid.items())),
            ("other schemes", self.schemes == earlier.schemes),
            ("other input files", self.inputs.keys() == earlier.inputs.keys()),
            ("other scenario keys", self.scenarios == earlier.scenarios),
        ):
            if not same:
                return part
        return None


@dataclass(frozen=True)
class Study:
    """All that it takes to run a study anywhere."""

    plan: Plan
    files: dict[str, bytes]
    """The content of each of the plan's inputs."""
    warnings: tuple[str, ...] = ()
    as_written: list[list[Keys]] | None = None
    """Of a study file's scenarios, only the keys that differ from their defaults."""


def stored_keys(scenario: Scenario) -> Keys:
    """A scenario as a plan holds it. Each run has a seed of its own."""
    keys = spelled_out(scenario)
    del keys["seed"]
    return keys


def input_name(content: bytes, original: str) -> str:
    """It keeps the original's ending, which may tell a reader the format."""
    ending = re.search(r"(\.[a-z0-9]{1,12})?(\.gz)?\Z", original.lower())
    return f"input-{hashlib.sha256(content).hexdigest()[:32]}{ending[0] if ending else ''}"


def first_axis(grid: dict[str, list[Label]]) -> tuple[str, list[Label]]:
    """The key that runs across a plot, and its values. Without a grid there is a blank one."""
    return next(iter(grid.items())) if grid else ("", [""])


def are_numbers(labels: Sequence[Label]) -> bool:
    return all(type(label) in (int, float) for label in labels)


def describe_versions(versions: dict[str, str]) -> str:
    return " and ".join(f"{name} {number}" for name, number in versions.items())


def describe_point(point: dict[str, Label]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())
