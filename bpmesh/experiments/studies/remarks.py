"""The notes and warnings of a study's runs, gathered so that each is told once.

Runs say the same thing with other figures and other nodes. Such lines are of one kind, and that of
the first run stands for all.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from bpmesh.experiments.studies.plan import Label, RunOutcome, describe_point

_PARTICULARS = re.compile(r" \(nor did [^)]*\)|'[^']*'|\d[\d,.]*")
_MOST_PLACES = 3


class Remark(NamedTuple):
    """A note or a warning, and how many runs of one point and scheme gave it."""

    point: int
    scheme: int
    level: Literal["note", "warning"]
    runs: int
    text: str


def kind_of(line: str) -> str:
    """Return a line without its numbers and names, so that lines of one kind become equal."""
    return _PARTICULARS.sub("", line)


def gather(outcomes: Iterable[RunOutcome]) -> list[Remark]:
    """Return one remark for each point, scheme and kind of line."""
    found: dict[tuple[int, int, str], Remark] = {}
    for outcome in outcomes:
        point, scheme, _ = outcome.run
        said = [Remark(point, scheme, "note", 0, line) for line in outcome.notes]
        said += [Remark(point, scheme, "warning", 0, line) for line in outcome.warnings]
        for remark in said:
            key = point, scheme, kind_of(remark.text)
            first = found.get(key, remark)
            found[key] = first._replace(runs=first.runs + 1)
    return list(found.values())


class Notes:
    """Remembers which notes were told, so that a note is not repeated for each seed."""

    def __init__(self) -> None:
        self._kinds: set[tuple[int, int, str]] = set()
        self._told: set[str] = set()

    def new_in(self, outcomes: Iterable[RunOutcome]) -> Iterator[str]:
        """Yield the notes of these runs that have not been told yet."""
        for outcome in outcomes:
            kinds = {(*outcome.run[:2], kind_of(note)): note for note in outcome.notes}
            for kind, note in kinds.items():
                if kind not in self._kinds and note not in self._told:
                    self._told.add(note)
                    yield note
            self._kinds.update(kinds)


def warning_lines(
    remarks: Iterable[Remark], points: list[dict[str, Label]], schemes: list[str], runs: int
) -> Iterator[str]:
    """Yield a line for each kind of warning, which says how many runs gave it and where."""
    kinds: dict[str, list[Remark]] = {}
    for remark in remarks:
        if remark.level == "warning":
            kinds.setdefault(kind_of(remark.text), []).append(remark)
    for same in kinds.values():
        places = [_place(points[one.point], schemes, one.scheme) for one in same]
        named = [place for place in places[:_MOST_PLACES] if place]
        if len(places) > _MOST_PLACES:
            named.append("more in warnings.csv")
        where = f" ({'; '.join(named)})" if named else ""
        affected = sum(one.runs for one in same)
        whose = ", with the figures of the first" if affected > 1 and _has_figures(same[0]) else ""
        yield f"in {affected:,} of {runs:,} runs{where}{whose}: {same[0].text}"


def _has_figures(remark: Remark) -> bool:
    return any(map(str.isdigit, remark.text))


def _place(point: Mapping[str, Label], schemes: list[str], scheme: int) -> str:
    """Describe a point and a scheme. If the study has only one scheme, it is not named."""
    return describe_point({**point, "scheme": schemes[scheme]} if len(schemes) > 1 else {**point})
