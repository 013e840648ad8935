"""Flows from a table: source, destination, and optionally rate, name, kind, start and duration."""

from pathlib import Path

from pydantic import ValidationError

from coordinator.formats.listing import END_ALIASES
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError, suggest
from coordinator.inputs.schema import explain
from coordinator.inputs.sheet import Sheet, open_table
from coordinator.inputs.values import as_name, shown
from coordinator.world.mesh import Mesh
from coordinator.world.settings.traffic import ListedFlow

_ALIASES = {
    **{alias: end.replace("target", "destination") for alias, end in END_ALIASES.items()},
    **dict.fromkeys(["target", "sink"], "destination"),
    **dict.fromkeys(["lambda", "λ", "arrival_rate"], "rate"),
    "flow": "name",
    "start_slot": "start",
}


def read_flow_table(path: Path, mesh: Mesh, encoding: str | None) -> dict[str, ListedFlow]:
    """The flows, by their place in the file."""
    flows = {}
    with open_table(
        path, "flows", ("source", "destination"), _ALIASES, encoding, 2 * limits.MAX_FLOWS
    ) as sheet:
        places = {key: sheet.place(key) for key in ListedFlow.model_fields if key in sheet.columns}
        _refuse_near_misses(sheet, [key for key in ListedFlow.model_fields if key not in places])
        with sheet.naming_lines():
            for row in sheet.rows():
                cells = {key: row[at] for key, at in places.items()}
                flows[f"line {sheet.line}"] = _flow(cells, sheet)
                limits.at_most(len(flows), limits.MAX_FLOWS, "flows")
        sheet.refuse_hidden(mesh.index)
        if not flows:
            raise InputError("has no flows below its header")
    return flows


def _refuse_near_misses(sheet: Sheet, lacking: list[str]) -> None:
    """Passing over a column called `rate_mbps` or `duraton` would quietly draw those values."""
    for column in sheet.columns:
        for key in {"rate", "start", "duration", "kind"}.intersection(lacking):
            misspelt = column[:2] == key[:2] and abs(len(column) - len(key)) < 2
            if key in column.replace("(", "_").split("_") or (misspelt and suggest(column, [key])):
                raise InputError(
                    f"has a column {shown(column)} and none called {key}; rename it "
                    "(rates are in packets per slot, and times in slots)"
                )


def _flow(cells: dict[str, str], sheet: Sheet) -> ListedFlow:
    keys: dict[str, object] = {}
    for key, cell in cells.items():
        if key in ("source", "destination"):
            keys[key] = as_name(cell, key)
        elif not cell:
            continue
        elif key == "rate":
            keys[key] = sheet.number(cell, key, 0, limits.MAX_RATE)
        elif key in ("start", "duration"):
            keys[key] = sheet.whole(cell, key, 0, limits.MAX_SLOTS)
        else:
            keys[key] = as_name(cell, key)
    try:
        return ListedFlow.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None
