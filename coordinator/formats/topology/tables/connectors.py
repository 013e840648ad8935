"""Lists in which a sign joins the names: `barn -- silo`, `barn -> silo`, `barn: silo mill`."""

import itertools
import re
from typing import NamedTuple

from coordinator.formats.topology.tables.rows import Rows, read_rows
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.sheet import Sheet
from coordinator.inputs.splitting import SPACES, is_number, split

_TIGHT = r"<?-{1,2}>|-{2,3}|<-{1,2}|<?=>|[↔→←]"
_SPACED_SIGN = re.compile(rf"(?<=[\s,;])({_TIGHT}|[-–—])(?=[\s,;])")
_TIGHT_SIGN = re.compile(rf"({_TIGHT})")
_COLON = re.compile(r'\s*+("[^"]*+"|\S+?(?: \S+?){0,8}?)(?<!:) ?:(?:\s|$)(.*)', re.DOTALL)
_HYPHENED = re.compile(r"\w++-\w++")
_PADDING = " \t\n,;"


class Joined(NamedTuple):
    rows: Rows
    arrows: list[bool]
    """For each row, whether its sign points one way."""


def by_colon(sheet: Sheet) -> Rows | None:
    """Rows of a node and its neighbors, if each line has a colon after its first name."""
    if not all(_COLON.match(line) and "{" not in line for line in sheet.sample()):
        return None
    return read_rows(sheet, map(_colon_row, sheet.lines()))


def _colon_row(line: str) -> list[str]:
    if not (found := _COLON.match(line)):
        raise InputError("has no colon after its first name, as the lines above have")
    return [found[1].strip('"'), *_several(found[2].strip().removeprefix("[").removesuffix("]"))]


def by_sign(sheet: Sheet) -> Joined | None:
    """A row per link, if each line has a sign between two names."""
    sign = _sign_of(sheet.sample())
    if sign is None:
        return None
    rows, arrows = [], []
    for place, parts in read_rows(sheet, (sign.split(_bare(line)) for line in sheet.lines())):
        if len(parts) < 3:
            raise InputError(f"{place}: has no sign between two names, as the lines above have")
        if re.search(r"\[\s*\w+\s*=", parts[-1]):
            raise InputError(
                f"{place}: is like DOT; put the lines inside graph {{ }} or digraph {{ }}"
            )
        names = [part.strip(_PADDING) for part in parts[::2]]
        for ends, mark in zip(itertools.pairwise(names), parts[1::2], strict=True):
            back, forth = mark[0] in "<←", mark[-1] in ">→"
            rows.append((place, list(ends), back and not forth))
            arrows.append(back != forth)
        limits.at_most(len(rows), limits.MAX_LINKS, "links")
    sources = {ends[0].strip('"') for _, ends, _ in rows}
    tails = _tails([ends for _, ends, _ in rows], sources)
    found: Rows = []
    for (place, (source, _), backward), (target, *rest) in zip(rows, tails, strict=True):
        pair = [source.strip('"'), target.strip('"')]
        found.append((place, (pair[::-1] if backward else pair) + rest))
    return Joined(found, arrows)


def _bare(line: str) -> str:
    return re.sub(r"\s#\s.*", "", line).strip(_PADDING)


def _sign_of(lines: list[str]) -> re.Pattern[str] | None:
    """The sign that joins names; None if a dash is only part of a name, or an empty cell."""
    lines = [re.sub(r'"[^"]*"', "name", _bare(line).partition("{")[0]) for line in lines]
    if all(map(_HYPHENED.fullmatch, lines)):
        left, right = zip(*(line.split("-") for line in lines), strict=True)
        if not set(left).isdisjoint(right):  # Otherwise they are names, such as node-1.
            return re.compile("(-)")
    befores = [line[: found.start()] for line in lines if (found := _SPACED_SIGN.search(line))]
    if len(befores) == len(lines):
        dashes = not any(map(_TIGHT_SIGN.search, lines))
        in_cells = any(re.search(r"[,;\t|]", line) for line in lines) or any(
            len(split(before, SPACES)) > 1 for before in befores
        )
        return None if dashes and in_cells else _SPACED_SIGN
    cells = [re.split(r"[\s,;|]+", re.sub(r"\s*([<>=↔→←-]+)\s*", r"\1", line)) for line in lines]
    if all(
        _TIGHT_SIGN.search(first) and all(map(is_number, filter(None, rest)))
        for first, *rest in cells
    ):
        return _TIGHT_SIGN
    return None


def _tails(links: list[list[str]], sources: set[str]) -> list[list[str]]:
    """What follows the sign is a name, maybe with a value, or several names."""
    whole = [[target] for _, target in links]
    parted = [_name_and_value(target) for _, target in links]
    if all(len(cells) == 2 for cells in parted):
        pairs = {(source, cells[0]) for (source, _), cells in zip(links, parted, strict=True)}
        known, known_whole = (
            sum(row[0].strip('"') in sources for row in r) for r in (parted, whole)
        )
        if known > known_whole or (known == known_whole and len(pairs) == len(links)):
            return parted
    return [
        several if target not in sources and sources.intersection(several) else [target]
        for (target,) in whole
        for several in [_several(target)]
    ]


def _name_and_value(text: str) -> list[str]:
    name, brace, rest = text.partition("{")
    if brace:
        return [name.strip(_PADDING), brace + rest]
    *name_parts, value = re.split(r"([\s,;:=]+)", text)
    if name_parts and is_number(value) and name_parts[-1] != ":":
        return ["".join(name_parts[:-1]), value]
    return [text]


def _several(text: str) -> list[str]:
    by_comma = split(text, ",")
    cells = by_comma if len(by_comma) > 1 else split(text, SPACES)
    return [cell.strip("'") for cell in cells if cell]
