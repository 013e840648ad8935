"""Helpers that tests of all kinds share."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.forking import run_forked

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
BPMESH = [sys.executable, "-m", "bpmesh"]
QUICK = bool(os.environ.get("QUICK"))
"""`make quick` sets it. `conftest.py` says what that leaves out."""


def examples(count):
    """For a property test."""
    return min(count, 3) if QUICK else count


def shared(path):
    """A file under ../shared. Skips the test where that folder is absent."""
    file = ROOT.parent / "shared" / path
    if not file.exists():
        pytest.skip(f"../shared/{path} is not here")
    return file


def expected_cases():
    """(scenario file, selection, bias, folder of expected results) for every reference case."""
    return [
        pytest.param(
            folder.parent.parent / "scenario.toml",
            *folder.name.split("."),
            folder,
            id=f"{folder.parent.parent.name}-{folder.name}",
        )
        for folder in sorted(CASES.glob("*/expected/*"))
    ]


def assert_as_expected(folder, expected):
    """The run folder holds exactly a reference case's transmissions and per-flow figures."""
    assert rows(folder / "transmissions.csv") == rows(expected / "transmissions.csv")
    wanted = rows(expected / "flows.csv")
    assert [{key: row[key] for key in wanted[0]} for row in rows(folder / "flows.csv")] == wanted


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(*arguments, **options):
    """Run `bpmesh` to its end. A `preexec_fn` needs a new interpreter."""
    words = [*map(str, arguments)]
    if QUICK and {"fast", "capacity", "sweep", "reproduce"}.intersection(words):
        pytest.skip("needs compilation or a cluster")
    if options.keys() <= {"cwd", "env"}:
        return run_forked(words, **options)
    return subprocess.run([*BPMESH, *words], capture_output=True, text=True, check=False, **options)


def wait_for(condition, timeout=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout} s"
        time.sleep(0.02)
    return value
