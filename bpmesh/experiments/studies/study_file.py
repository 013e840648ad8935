"""From a study file to a checked plan."""

import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Discriminator, Field, Tag, ValidationError

from bpmesh.api import prepare
from bpmesh.experiments.studies import baseline
from bpmesh.experiments.studies.plan import (
    Keys,
    Label,
    Plan,
    Study,
    describe_point,
    input_name,
    stored_keys,
)
from coordinator.inputs.errors import InputError
from coordinator.inputs.schema import File, Table, Word, explain
from coordinator.inputs.text import naming
from coordinator.inputs.toml import set_key
from coordinator.inputs.values import is_garbled, shown
from coordinator.results.summary import Engine, installed_versions
from coordinator.results.warnings import idle_keys
from coordinator.scenario.other_inputs import read_settings
from coordinator.scenario.scenario import Scenario
from coordinator.world.policy import read_policy
from coordinator.world.unused_keys import unused_keys
from coordinator.world.world import World

FORMAT = 1
"""The format of study files. Study folders have a number of their own, in `plan`."""
MAX_RUNS = 500_000
MAX_SCENARIOS = 10_000
MAX_SCHEMES = 24
SEEDS_TRIED = 3
"""A scenario that is wrong with each of its first seeds is bad input, and not a failed run."""

_POLICY = "routing.policy"

Seed = Annotated[int, Field(ge=0, lt=2**63)]


class StudyFile(Table):
    """The keys of a study file, which `docs/keys.md` lists."""

    format: int = Field(default=FORMAT, ge=FORMAT, le=FORMAT)
    title: str | None = None
    engine: Annotated[Engine, Word] = "fast"
    seeds: Annotated[
        Annotated[int, Field(ge=1, le=MAX_RUNS), Tag("<count>")]
        | Annotated[list[Seed], Field(min_length=1), Tag("<list>")],
        Discriminator(lambda value: "<list>" if isinstance(value, list) else "<count>"),
    ] = 10
    scenario: Annotated[
        Annotated[File, Tag("<file>")] | Annotated[Keys, Tag("<table>")],
        Discriminator(lambda value: "<file>" if isinstance(value, str | Path) else "<table>"),
    ] = Field(default_factory=dict)
    grid: Keys = Field(default_factory=dict)
    schemes: dict[str, Keys] = Field(default_factory=dict)
    baseline: str | None = None


class _Origin(NamedTuple):
    """Where a study comes from, which decides whether its policies may run."""

    path: Path
    in_python: bool
    trust: bool
    policy: Path | None = None
    """One more scheme, from the command line."""


def read_study(
    path: Path, changes: Keys | None = None, trust: bool = False, policy: Path | None = None
) -> Study:
    """Check a study, its scenarios and their files. `changes` replace keys of the study file."""
    origin = _Origin(path, in_python=False, trust=trust, policy=policy)
    return _checked(read_settings(path), changes or {}, origin)


def read_experiment(keys: Keys, changes: Keys, file: Path) -> Study:
    """Check one experiment of a shipped study's file. Its policies may run, as they are ours."""
    return _checked(keys, changes, _Origin(file, in_python=False, trust=True))


def study_from_keys(keys: Keys, changes: Keys, trust: bool) -> Study:
    """Check a study that is given as a dict. Its paths are relative to the working directory."""
    if isinstance(scenario := keys.get("scenario"), Scenario):
        read_policy(scenario, trust)
        keys = keys | {
            "scenario": scenario.model_dump(mode="json", exclude_unset=True, exclude={"seed"})
        }
    return _checked(_as_toml(keys), changes, _Origin(Path("study"), in_python=True, trust=trust))


def _as_toml(value: Any) -> Any:
    """Turn Python's tuples, ranges, arrays and paths into the types that a TOML file has."""
    if isinstance(value, dict):
        return {str(key): _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_toml(item) for item in value[: MAX_RUNS + 1]]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _checked(keys: Keys, changes: Keys, origin: _Origin) -> Study:
    try:
        _check_kind(keys)
        written = StudyFile.model_validate(keys)
        written = StudyFile.model_validate(dict(written) | changes)
        return _study(written, origin)
    except ValidationError as error:
        cause = explain(error).replace("be a valid dictionary", "be a table")
        raise InputError(f"{origin.path}: {cause}") from None
    except InputError as error:
        raise InputError(f"{origin.path}: {error}") from None


def _check_kind(keys: Keys) -> None:
    """Tell a file that is no study of this format from a study with a wrong key."""
    if not keys:
        raise InputError("is empty; a study needs a [grid], [schemes] or at least seeds")
    if type(found := keys.get("format")) is int and found != FORMAT:
        raise InputError(f"format: this bpmesh reads format {FORMAT}, not {found}")
    for key in keys:
        if key in Scenario.model_fields and key not in ("format", "seed"):
            raise InputError(
                f"{key}: is a scenario's key; put it under [scenario] or [grid], "
                "or run this file as a scenario with `bpmesh run`"
            )


def _study(written: StudyFile, origin: _Origin) -> Study:
    path = origin.path
    if any(is_garbled(name) for name in (written.title or "", *written.schemes)):
        raise InputError("the title or a scheme's name cannot be read; save the file as UTF-8")
    seeds = written.seeds if isinstance(written.seeds, list) else [*range(1, written.seeds + 1)]
    _distinct("seeds", seeds)
    grid = _grid(written.grid)
    _check_size(grid, len(written.schemes) or 1, len(seeds))
    schemes = _named_schemes(written.schemes, grid) or _take_routing_schemes(grid)
    if origin.policy is not None:
        if origin.policy.name in schemes:
            raise InputError(f"has a scheme {origin.policy.name!r} already; leave out --policy")
        schemes[origin.policy.name] = {_POLICY: origin.policy.absolute()}
    if len(schemes) > MAX_SCHEMES:
        raise InputError(f"schemes: there are {len(schemes)}, and the limit is {MAX_SCHEMES}")
    base = _base(written.scenario, path)

    inputs = _Inputs()
    scenarios: list[list[Keys]] = []
    as_written: list[list[Keys]] = []
    unused: list[dict[str, str]] = []
    warnings: dict[str, None] = {}
    names: dict[str, str] = {}
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        scenarios.append([])
        as_written.append([])
        worlds = {}
        for name, scheme in schemes.items():
            try:
                keys = {key: value for key, value in scheme.items() if key != baseline.KEY}
                scenario = _scenario(base, point | keys, path)
                if origin.in_python:
                    own = _POLICY in point | scheme or isinstance(written.scenario, dict)
                else:
                    own = origin.policy is not None and name == origin.policy.name
                if baseline.is_baseline(scheme):
                    scenario = baseline.convert(scenario, scheme)
                else:
                    scenario = baseline.beside(scenario, schemes.values())
                world = worlds[name] = _try_seeds(
                    seeds, written.engine, own or origin.trust, scenario
                )
                hooks = world.policy.hooks if world.policy else ()
                unused.append(unused_keys(world.scenario, written.engine, hooks) | idle_keys(world))
                warnings |= dict.fromkeys(world.policy.warnings if world.policy else ())
                names[name] = name or ("policy" if world.policy else world.rules.selection)
                scenarios[-1].append(stored_keys(inputs.detach(_for_any_seed(world, scenario))))
                sparse = inputs.detach(scenario).model_dump(mode="json", exclude_defaults=True)
                as_written[-1].append(sparse)
            except InputError as error:
                at = describe_point({key: _label(value) for key, value in point.items()})
                place = ", ".join(filter(None, [at, name and f"scheme {name!r}"]))
                cause = str(error).removeprefix(f"{path}: ")
                raise InputError(f"{f'with {place}' if place else 'scenario'}: {cause}") from None
        warnings |= dict.fromkeys(baseline.remarks(worlds))
    plan = Plan(
        title=written.title or path.stem,
        engine=written.engine,
        seeds=seeds,
        grid={key: [_label(value) for value in values] for key, values in grid.items()},
        schemes=list(names.values()),
        baseline=written.baseline,
        scenarios=scenarios,
        inputs=inputs.names,
        versions=installed_versions(),
    )
    never_used = _never_used(unused, as_written)
    return Study(
        plan=plan,
        files=inputs.contents,
        warnings=(*never_used, *warnings),
        unused=never_used,
        as_written=as_written,
    )


def _dotted(place: str, table: Keys) -> Keys:
    """Flatten a table to dotted keys: `a.b = 1`, `"a.b" = 1` and `a = {b = 1}` are the same."""

    def leaves(prefix: str, table: Keys) -> Iterator[tuple[str, Any]]:
        for written, value in table.items():
            key = prefix + written.strip().lower()
            if isinstance(value, dict) and value and key.count(".") < 2:
                yield from leaves(f"{key}.", value)
            else:
                yield key, value

    pairs = list(leaves("", table))
    _distinct(place, (key for key, _ in pairs))
    if "seed" in dict(pairs):
        raise InputError(
            f"{place}.seed: a study's seeds are set by `seeds`, at the top of the file"
        )
    return dict(pairs)


def _grid(table: Keys) -> dict[str, list[Any]]:
    grid = _dotted("grid", table)
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"grid.{key}: should be a list of values (got {shown(values)})")
        _distinct(f"grid.{key}", map(_label, values))
        _apart(f"grid.{key}", key, grid.keys() - {key})
    return grid


def _named_schemes(tables: dict[str, Keys], grid: Keys) -> dict[str, Keys]:
    schemes = {name: _dotted(f"schemes.{name}", table) for name, table in tables.items()}
    for name, scheme in schemes.items():
        if not name.strip():
            raise InputError("schemes: each scheme needs a name")
        for key in scheme:
            _apart(f"schemes.{name}.{key}", key, grid)
    return schemes


def _take_routing_schemes(grid: dict[str, list[Any]]) -> dict[str, Keys]:
    """Remove `preset` and the routing keys from the grid, and return their combinations as schemes.

    Without any, there is one scheme with no name.
    """
    routing = {
        key: grid.pop(key) for key in list(grid) if key.split(".")[0] in ("routing", "preset")
    }
    return {
        ", ".join(str(_label(value)) or "no policy" for value in values): dict(
            zip(routing, values, strict=True)
        )
        for values in itertools.product(*routing.values())
    }


def _base(scenario: Path | Keys, path: Path) -> Keys:
    """The dotted keys that all runs share."""
    if isinstance(scenario, dict):
        return _dotted("scenario", scenario)
    with naming("scenario"):
        loaded = Scenario.load(os.path.join(path.absolute().parent, scenario))
    return _dotted("scenario", loaded.model_dump(mode="json", exclude_unset=True, exclude={"seed"}))


def _scenario(base: Keys, changes: Keys, path: Path) -> Scenario:
    keys: Keys = {}
    for key, value in [*base.items(), *changes.items()]:
        set_key(keys, key, value)
    return Scenario.from_keys(keys, path)


def _try_seeds(seeds: list[int], engine: Engine, trust: bool, scenario: Scenario) -> World:
    """Returns the world of the first seed that works."""
    errors = []
    for seed in seeds[:SEEDS_TRIED]:
        try:
            return prepare(scenario.replace({"seed": seed}), engine, trust)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _for_any_seed(world: World, given: Scenario) -> Scenario:
    """The world's scenario. Under a radio, the seed decides how many nodes there are for flows."""
    if given.radio:
        return world.scenario.replace({"traffic.flows": given.traffic.flows})
    return world.scenario


def _never_used(unused: list[dict[str, str]], scenarios: list[list[Keys]]) -> tuple[str, ...]:
    """Return the warnings of the keys that have an effect in no scenario that sets them."""
    lines = {key: line for own in unused for key, line in own.items()}
    for own, keys in zip(unused, itertools.chain(*scenarios), strict=True):
        written = _dotted("scenario", keys)
        for key in lines.keys() - own.keys():
            # A warning may be of a whole table, as that of `routing.params` is.
            if any(one == key or one.startswith(f"{key}.") for one in written):
                del lines[key]
    return tuple(lines.values())


class _Inputs:
    """The input files of all scenarios, each read once."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.contents: dict[str, bytes] = {}
        self._stored_as: dict[Path, str] = {}

    def detach(self, scenario: Scenario) -> Scenario:
        """The scenario with its files named by content, and not by place."""
        return scenario.replace({key: self._store(file) for key, file in scenario.files()})

    def _store(self, file: Path) -> str:
        if file not in self._stored_as:
            try:
                content = file.read_bytes()
            except OSError as error:
                raise InputError(f"{file}: {error.strerror}") from None
            name = input_name(content, file.name)
            self._stored_as[file], self.names[name], self.contents[name] = name, file.name, content
        return self._stored_as[file]


def _label(value: object) -> Label:
    if isinstance(value, Label):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def _distinct(place: str, values: Iterable[Label]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{place}: {value!r} is given twice")


def _apart(place: str, key: str, grid: Iterable[str]) -> None:
    """Raise `InputError` if the grid sets this key too, or a table around it, or a key in it."""
    for other in grid:
        if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
            raise InputError(f"{place}: is also set by grid.{other}")


def _check_size(grid: dict[str, list[Any]], schemes: int, seeds: int) -> None:
    scenarios = schemes * math.prod(map(len, grid.values()))
    for count, limit, what in (
        (scenarios, MAX_SCENARIOS, "points × schemes"),
        (scenarios * seeds, MAX_RUNS, "points × schemes × seeds"),
    ):
        if count > limit:
            raise InputError(f"grid: {what} = {count:,}, and the limit is {limit:,}")
