"""Files in a results folder, written so that a reader never finds half of one."""

import csv
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from coordinator.inputs.csv_cells import as_text
from coordinator.inputs.errors import InputError, RunError

Row = Sequence[object]

_ROWS_AT_ONCE = 10_000


def default_folder(prefix: str = "") -> Path:
    """Claim a new folder under `runs/`, also when another run starts in the same second."""
    stem = f"{prefix}{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in itertools.count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            if path.parent.is_dir():
                continue
            raise InputError("runs: is a link to nowhere; mend it, or give --out") from None
        except OSError as error:
            raise InputError(f"{path}: cannot make the folder: {error.strerror}") from None
        break
    return path


class Folder:
    """A folder that was new or empty. A failure to write raises `RunError`."""

    _may_hold_files = False

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not self._may_hold_files and any(path.iterdir()):
                raise InputError(
                    f"{path}: is not empty, and results are never overwritten; name a new folder"
                )
        except OSError as error:
            raise InputError(f"{path}: cannot make the folder: {error.strerror}") from None

    def create(self, name: str, content: bytes) -> None:
        """Write a file that must be new: of two runs that want this folder, one gets it."""
        with self._writing(name) as path:
            try:
                with path.open("xb") as file:
                    file.write(content)
            except FileExistsError:
                raise InputError(f"{self.path}: another run is writing here") from None

    def replace(self, name: str, content: bytes) -> None:
        self._replace(name, [content])

    def replace_table(self, name: str, columns: Row, rows: Iterable[Row]) -> None:
        left = itertools.chain([columns], rows)
        self._replace(name, iter(lambda: csv_bytes(itertools.islice(left, _ROWS_AT_ONCE)), b""))

    def append(self, name: str, content: bytes | bytearray) -> None:
        """Add all of the content or, if the disk is full, none."""
        with self._writing(name) as path:
            size = path.stat().st_size if path.exists() else 0
            try:
                with path.open("ab") as file:
                    file.write(content)
            except OSError:
                with suppress(OSError):  # The file may never have been made.
                    os.truncate(path, size)
                raise

    def _replace(self, name: str, parts: Iterable[bytes]) -> None:
        with self._writing(name) as path:
            draft = path.with_name(f".{name}.new")
            try:
                with draft.open("wb") as file:
                    file.writelines(parts)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self, name: str) -> Iterator[Path]:
        try:
            yield self.path / name
        except OSError as error:
            raise RunError(f"{self.path / name}: cannot write: {error.strerror}") from None


class OpenFolder(Folder):
    """A folder that may hold files already, which its owner is free to replace."""

    _may_hold_files = True


def csv_bytes(rows: Iterable[Row]) -> bytes:
    """Rows as UTF-8 CSV: text stays text, None is empty, and floats have six decimals at most."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return round(value, 6) if isinstance(value, float) else value
