"""What containers cost: the same scenarios on the process and the docker engine.

Needs the image (docs/containers.md) and, to read the memory of Docker's processes, root.
"""

import time

import docker
import psutil
from seeds import SEEDS, Figures, describe, main, report, same_digests

import bpmesh
from bpmesh.engines import execute, make_launcher, prepare
from coordinator.measure.observer import Observer, SlotRecord


class Scales(Observer):
    """Weighs the agents in the last slot, by proportional set size: a shared page counts once."""

    def __init__(self, engine: str, slots: int) -> None:
        self.agents_mb = self.all_mb = self.seconds = 0.0
        self._engine, self._last = engine, slots - 1
        self._names: list[str] = []

    def joined(self, node: int, agent: str) -> None:
        self._names.append(agent)

    def slot(self, record: SlotRecord) -> None:
        if record.totals.slot != self._last:
            return
        began = time.monotonic()
        if self._engine == "docker":
            api = docker.from_env().api
            states = [api.inspect_container(name)["State"] for name in self._names]
            agents = [psutil.Process(state["Pid"]) for state in states]
        else:
            agents = [psutil.Process(int(name)) for name in self._names]
        self.agents_mb = _megabytes(agents) / len(agents)
        self.all_mb = self.agents_mb + _megabytes({a.parent() for a in agents}) / len(agents)
        self.seconds = time.monotonic() - began


def _megabytes(processes) -> float:
    return sum(process.memory_full_info().pss for process in processes) / 1e6


def measure(scenario: bpmesh.Scenario, engine: str) -> tuple[str, Figures]:
    world, scales = prepare(scenario, engine), Scales(engine, scenario.slots)
    summary = execute(world, make_launcher(world, engine), observers=[scales]).summary
    return summary.digest, {
        "start-up, s": summary.timing.startup_s,
        "slot, ms": (summary.timing.slots_s - scales.seconds) / summary.slots * 1000,
        "agent's memory, MB": scales.agents_mb,
        "with its parent's share, MB": scales.all_mb,
    }


def containers(nodes: int = 30, slots: int = 100, seeds: int = SEEDS) -> None:
    keys = {"slots": slots, "topology": {"nodes": nodes}}

    def one(seed: int) -> Figures:
        scenario = bpmesh.Scenario(seed=seed, **keys)
        (digest, plain), (other, boxed) = (measure(scenario, e) for e in ("process", "docker"))
        same_digests(digest, other)
        figures = {}
        for name in plain:
            figures[f"{name}, process"] = plain[name]
            figures[f"{name}, docker"] = boxed[name]
            figures[f"{name}, docker / process"] = boxed[name] / plain[name]
        return figures

    report(describe(keys), seeds, one)


if __name__ == "__main__":
    main(__doc__, containers)
