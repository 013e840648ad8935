"""What control costs under each protocol: 100 nodes, `maxu`, the mean of 20 networks.

These seeds had no part in choosing the settings of `lean`.
"""

import logging
import time
from statistics import mean, median

import bpmesh

SEEDS = range(101, 121)
TRAFFIC = {"default": {}, "streaming, λ = 2": {"model": "streaming", "rate": 2}}
CHANNELS = [("paper", False, 0), ("paper", True, 0), ("lean", True, 0)]
CHANNELS += [(protocol, charge, 20) for protocol, charge, _ in CHANNELS]


def scenario(seed: int, traffic: dict, protocol: str, charge: bool, preamble_us: int):
    return bpmesh.Scenario(
        seed=seed,
        topology={"nodes": 100},
        traffic=traffic,
        control={"protocol": protocol, "charge": charge},
        overhead={"preamble_us": preamble_us},
    )


def seconds(chosen: bpmesh.Scenario, engine: str) -> float:
    began = time.perf_counter()
    bpmesh.run(chosen, engine=engine)
    return time.perf_counter() - began


def main() -> None:
    logging.disable(logging.WARNING)
    for name, traffic in TRAFFIC.items():
        free = None
        for protocol, charge, preamble in CHANNELS:
            runs = [
                bpmesh.run(scenario(seed, traffic, protocol, charge, preamble), engine="fast")
                for seed in SEEDS
            ]
            throughput = mean(run.summary.throughput for run in runs)
            free = free or throughput
            print(
                f"{name}; {protocol}, {'charged' if charge else 'free'}, {preamble} µs: "
                f"airtime {mean(run.summary.control.airtime for run in runs):.1%}, "
                f"throughput {throughput:.3f}, or {throughput / free:.3f} of paper free"
            )
    one = scenario(SEEDS[0], {}, "lean", True, 0)
    memory, fast = seconds(one, "memory"), median(seconds(one, "fast") for _ in range(9))
    print(f"one lean, charged run: {fast:.3f} s on fast, 1/{memory / fast:.0f} of memory's time")


if __name__ == "__main__":
    main()
