"""Time the fast engine: on a small mesh, on large ones, and against the memory engine.

Every time is of a whole `bpmesh.run`, with the drawing of the scenario.
"""

import logging
import time

from seeds import SEEDS, Figures, Keys, describe, main, report

import bpmesh


def scenario(nodes: int, slots: int, **traffic: object) -> Keys:
    return {"slots": slots, "topology": {"nodes": nodes}, "traffic": {"flows": 40, **traffic}}


def seconds(keys: Keys, seed: int, engine: str = "fast") -> float:
    bpmesh.run(bpmesh.Scenario(slots=1), engine=engine)  # Loads or compiles the engine.
    chosen = bpmesh.Scenario(seed=seed, **keys)
    began = time.perf_counter()
    bpmesh.run(chosen, engine=engine)
    return time.perf_counter() - began


def small(nodes: int = 100, slots: int = 1000, seeds: int = 20) -> None:
    for keys in (scenario(nodes, slots), scenario(nodes, slots, model="streaming", rate=4)):
        report(describe(keys), seeds, lambda seed, k=keys: {"a run, ms": 1000 * seconds(k, seed)})


def large(nodes: int = 10_000, slots: int = 1000, seeds: int = SEEDS) -> None:
    keys = scenario(nodes, slots)

    def one(seed: int) -> Figures:
        took = seconds(keys, seed)
        figures = {"a run, s": took}
        for fewer in (1000, 100):
            if fewer < nodes:
                per_node = seconds(scenario(fewer, slots), seed) / fewer
                figures[f"time per node / that at {fewer:,} nodes"] = took / nodes / per_node
        return figures

    report(describe(keys), seeds, one)


def memory(nodes: int = 100, slots: int = 200, seeds: int = SEEDS) -> None:
    keys = scenario(nodes, slots)

    def one(seed: int) -> Figures:
        took = seconds(keys, seed, "memory")
        return {"a run on memory, s": took, "memory / fast": took / seconds(keys, seed)}

    report(describe(keys), seeds, one)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(__doc__, small, large, memory)
