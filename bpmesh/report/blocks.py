"""What a report is made of. `report.js` has one function that draws each type of block."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

Block = dict[str, Any]
MOST_ROWS = 2_000


class Column(NamedTuple):
    label: str
    format: str = "text"
    """As `formatted` in `dom.js` takes it."""


def page(title: str, subtitle: str, status: str, blocks: Iterable[Block | None]) -> Block:
    return {"title": title, "subtitle": subtitle, "status": status, "blocks": _present(blocks)}


def section(title: str, *blocks: Block | None, about: str = "") -> Block | None:
    """None if it would be empty."""
    if not any(blocks):
        return None
    return {"type": "section", "title": title, "about": about, "blocks": _present(blocks)}


def row(*blocks: Block | None) -> Block | None:
    """Blocks side by side."""
    return {"type": "row", "blocks": _present(blocks)} if any(blocks) else None


def choice(label: str, options: Mapping[str, Iterable[Block | None]]) -> Block | None:
    """Blocks of which the reader sees one set at a time."""
    listed = [{"name": name, "blocks": _present(blocks)} for name, blocks in options.items()]
    return {"type": "choice", "label": label, "options": listed} if listed else None


def warning(text: str) -> Block:
    return {"type": "warning", "text": text}


def facts(pairs: Iterable[tuple[str, str]]) -> Block:
    return {"type": "facts", "pairs": list(pairs)}


def table(
    name: str, columns: Sequence[Column], rows: Iterable[Sequence[object]], file: str = ""
) -> Block | None:
    """`file` has the rows that are too many for a page."""
    rows = iter(rows)
    kept = list(islice(rows, MOST_ROWS))
    more = sum(1 for _ in rows)
    if not kept:
        return None
    return {
        "type": "table",
        "name": name,
        "columns": [column._asdict() for column in columns],
        "rows": kept,
        "note": f"{more:,} more rows are in {file}." if more else "",
    }


def curve(
    name: str, style: int, x: Sequence[object], y: Sequence[float | None], **more: object
) -> Block:
    """`style` picks the color, dashes and marker. `low` and `high` give error bars."""
    return {"name": name, "style": style, "x": x, "y": y, **more}


def chart(title: str, x: str, y: str, curves: Iterable[Block], **options: object) -> Block | None:
    """`drawChart` in `charts.js` lists the options."""
    drawn = [one for one in curves if any(value is not None for value in one["y"])]
    if not drawn:
        return None
    return {"type": "chart", "title": title, "x": x, "y": y, "curves": drawn, **options}


def _present(blocks: Iterable[Block | None]) -> list[Block]:
    return [block for block in blocks if block]
