"""Time the fast engine: against the memory engine, and from 100 to 10,000 nodes.

Every time is of a whole `bpmesh.run` of 1000 slots, with the drawing of the scenario.
"""

import statistics
import time

import bpmesh


def seconds(engine: str, nodes: int, seed: int, **traffic: object) -> float:
    scenario = bpmesh.Scenario(
        seed=seed, topology={"nodes": nodes}, traffic={"flows": 40, **traffic}
    )
    began = time.perf_counter()
    bpmesh.run(scenario, engine=engine)
    return time.perf_counter() - began


def fast(nodes: int, seeds: int, **traffic: object) -> float:
    return statistics.median(
        seconds("fast", nodes, seed, **traffic) for seed in range(1, seeds + 1)
    )


def main() -> None:
    fast(100, 1)  # Loads or compiles the loop.
    light = fast(100, 31)
    print(f"100 nodes, light mixed traffic: {light * 1e3:.1f} ms")
    print(f"100 nodes, streaming at λ = 4: {fast(100, 15, model='streaming', rate=4) * 1e3:.1f} ms")

    agents = seconds("memory", 100, 1)
    speedup = agents / statistics.median(seconds("fast", 100, 1) for _ in range(9))
    print(f"memory engine, seed 1: {agents:.1f} s, or {speedup:.0f} times as long")

    for nodes, seeds in ((1000, 5), (10_000, 3)):
        took = fast(nodes, seeds)
        growth = took / nodes / (light / 100)
        print(f"{nodes:,} nodes: {took:.2f} s, or {growth:.2f} times as long per node")


if __name__ == "__main__":
    main()
