"""Running the `bpmesh` command for a benchmark, and watching its memory."""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

import bpmesh
from coordinator.results.summary import Summary

_LOOK_EVERY_S = 2
"""Looking takes time from the run."""


class Measured(NamedTuple):
    summary: Summary
    wall_s: float
    agent_mb: float
    """The largest resident size that any agent was seen with."""
    coordinator_mb: float

    @property
    def messages_per_slot(self) -> float:
        return self.summary.control.socket.messages_per_node_slot * self.summary.nodes

    @property
    def slot_s(self) -> float:
        return self.summary.timing.slots_s / self.summary.slots


def measure(*arguments: object) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "bpmesh", "run", "--out", folder, *map(str, arguments)]
        began = time.perf_counter()
        run = subprocess.Popen(line, stdout=subprocess.DEVNULL)
        agent_mb = coordinator_mb = 0.0
        while True:
            try:
                status = run.wait(_LOOK_EVERY_S if agent_mb else 0.2)
                break
            except subprocess.TimeoutExpired:
                agent_mb = max([agent_mb, *map(_resident_mb, _agents(Path(folder)))])
                coordinator_mb = max(coordinator_mb, _resident_mb(run.pid))
        wall_s = time.perf_counter() - began
        if status:
            sys.exit(f"bpmesh run ended with status {status}")
        return Measured(bpmesh.Result.load(folder).summary, wall_s, agent_mb, coordinator_mb)


def children_cpu_s() -> float:
    """So far, of the commands that have ended. Other load on the machine hardly changes it."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _agents(folder: Path) -> list[int]:
    try:
        with (folder / "agents.csv").open() as file:
            return [int(row["agent"]) for row in csv.DictReader(file)]
    except FileNotFoundError:
        return []


def _resident_mb(pid: int) -> float:
    try:
        return psutil.Process(pid).memory_info().rss / 1e6
    except psutil.NoSuchProcess:
        return 0.0
