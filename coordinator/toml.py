"""TOML files, and keys written as `table.key`."""

import tomllib
from pathlib import Path
from typing import Any

from coordinator.errors import InputError
from coordinator.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML where it is TOML, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def set_key(keys: dict[str, Any], dotted: str, value: Any) -> None:
    """Set `table.key` in nested dicts, making the table if need be."""
    *tables, last = dotted.strip().lower().split(".")
    for table in tables:
        if keys.get(table) is None:
            keys[table] = {}
        if not isinstance(keys[table], dict):
            raise InputError(f"{dotted}: {table} is not a table")
        keys[table] = keys = dict(keys[table])
    keys[last] = value
