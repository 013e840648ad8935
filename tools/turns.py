"""Runs that take turns of a few slots, so that all meet the same machine as its speed drifts.

Each is a child process, which may import bpmesh from another commit. This file is also its program.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
TURN = 5
"""Slots. A longer turn would leave the other run's agents idle for so long that they say hello."""

Side = tuple[Path, dict[str, Any]]
"""A source tree, and a scenario's keys."""


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def take_turns(engine: str, *sides: Side) -> list[dict[str, Any]]:
    """Each side's summary, with its `seconds`: of all slots, or on `fast` of 20 whole runs."""
    children = []
    for tree, keys in sides:
        child = subprocess.Popen(
            [sys.executable, __file__, engine, json.dumps(keys)],
            env=os.environ | {"PYTHONPATH": str(tree)},
            cwd=tree,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        child.stdout.readline()
        children.append(child)
    results = {}
    while len(results) < len(children):
        for child in children:
            if child not in results:
                child.stdin.write(b"\n")
                if (line := child.stdout.readline()) != b"\n":
                    results[child] = json.loads(line)
                    child.wait()
    return [results[child] for child in children]


def slot_ms(summary: dict[str, Any]) -> float:
    """Of a side that took turns. The stopwatch runs from the end of slot 0 to the last turn."""
    if summary["slots"] <= TURN:
        sys.exit(f"no turn was timed; give more than {TURN} slots")
    return 1000 * summary["seconds"] / ((summary["slots"] - 1) // TURN * TURN)


class _Stopwatch:
    """An observer of a run, in any release."""

    def __init__(self) -> None:
        self.seconds, self._began = 0.0, None

    def wait(self) -> None:
        if self._began is not None:
            self.seconds += time.perf_counter() - self._began
        print(flush=True)
        sys.stdin.readline()
        self._began = time.perf_counter()

    def slot(self, record: Any) -> None:
        if record.totals.slot % TURN == 0:
            self.wait()

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments: None


def _play(engine: str, keys: dict[str, Any]) -> None:
    import bpmesh
    from bpmesh.engines import execute, make_launcher, prepare

    watch = _Stopwatch()
    if engine == "fast":
        for _ in range(21):
            result = bpmesh.run(bpmesh.Scenario(**keys), engine=engine)
            watch.wait()
    else:
        world = prepare(bpmesh.Scenario(**keys), engine)
        with tempfile.TemporaryDirectory() as folder:
            result = execute(world, make_launcher(world, engine), Path(folder), observers=[watch])
    print(json.dumps(result.summary.model_dump() | {"seconds": watch.seconds}), flush=True)


if __name__ == "__main__":
    _play(sys.argv[1], json.loads(sys.argv[2]))
