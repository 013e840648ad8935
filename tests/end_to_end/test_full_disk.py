"""Runs on a small tmpfs that fills. It is mounted in a namespace that ends with the test."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import bpmesh
from tests.running import background
from tests.support import BPMESH, command, rows

PAGE = os.sysconf("SC_PAGESIZE")
engines = pytest.mark.parametrize("engine", ["fast", "memory"])


@pytest.fixture
def disk(tmp_path):
    script = f'mount -t tmpfs -o size={64 * PAGE} tmpfs "$0" && echo mounted && exec cat'
    line = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, **pipes) as holder:
        if not holder.stdout.readline():
            pytest.skip("cannot mount a tmpfs in a namespace")
        yield Path(f"/proc/{holder.pid}/root{tmp_path}")


def fill(disk, but_pages=0):
    with open(disk / "ballast", "ab", buffering=0) as file:
        with suppress(OSError):
            while True:
                file.write(bytes(PAGE))
        file.truncate(file.tell() - but_pages * PAGE)


def assert_failed_whole(folder):
    result = bpmesh.Result.load(folder)
    summary = result.summary
    assert (summary.status, "cannot write" in summary.error) == ("failed", True)
    slots = rows(folder / "slots.csv")
    assert len(slots) == summary.slots
    generated = sum(int(row["generated"]) for row in slots)
    assert generated == sum(flow.generated for flow in result.flows) == summary.packets.generated
    assert not list(folder.glob(".*"))
    return summary


@engines
def test_whenever_the_disk_fills_the_folder_is_failed_or_gone(engine, disk):
    scenario, out = bpmesh.Scenario(slots=300, topology={"nodes": 5}), disk / "run"
    ends = []
    while "complete" not in ends:
        fill(disk, but_pages=len(ends))
        with suppress(bpmesh.RunError):
            bpmesh.run(scenario, engine=engine, out=out, trace=True)
            assert not list(out.glob(".*"))
            ends.append("complete")
            continue
        ends.append(assert_failed_whole(out).status if out.exists() else "gone")
        shutil.rmtree(out, ignore_errors=True)
    assert list(dict.fromkeys(ends)) == ["gone", "failed", "complete"]


@pytest.mark.parametrize(
    ("words", "interrupt"),
    [
        ("run --engine fast --slots 100000000", True),
        ("run --engine process --slots 100000 --pace 100", False),
        ("run --engine memory --slots 100000 --pace 0.01", True),
        ("up", False),
    ],
)
def test_a_disk_that_someone_else_fills_ends_the_run_as_failed(words, interrupt, disk, tmp_path):
    out = disk / "run"
    line = *BPMESH, *words.split(), "--nodes", 4, "--out", out
    with background(tmp_path / "log", *line) as run:
        run.until((out / "summary.json").exists)
        run.until(lambda: "fast" in words or rows(out / "agents.csv"))
        fill(disk)
        if interrupt:
            run.process.send_signal(signal.SIGINT)
        assert run.end() == 1
    assert "cannot write: No space left on device" in run.output
    assert "Traceback" not in run.output
    assert_failed_whole(out)
    shutil.copytree(out, tmp_path / "copy")
    assert command("report", tmp_path / "copy").returncode == 0


def test_a_folder_that_the_user_made_stays(disk):
    (out := disk / "mine").mkdir()
    fill(disk, but_pages=2)
    with pytest.raises(bpmesh.RunError, match="No space left"):
        bpmesh.run(bpmesh.Scenario(slots=5), engine="memory", out=out)
    assert list(out.iterdir()) == []
