"""What control costs under each protocol: 100 nodes, `maxu`, the mean and range of 20 networks.

These seeds had no part in choosing the settings of `lean`.
"""

import logging
import time
from itertools import product
from statistics import mean, median

import bpmesh

SEEDS = range(101, 121)
TRAFFIC = {"default": {}, "streaming, λ = 2": {"model": "streaming", "rate": 2}}
CHARGES = {False: "free", True: "charged", "minislots": "mini-slots"}
CHANNELS = list(product((0, 20), ("paper", "lean"), CHARGES))
"""The preamble in µs, the protocol and the charge. The first is the baseline."""


def spread(values: list[float], form: str) -> str:
    return f"{mean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def scenario(seed: int, traffic: dict, protocol: str, charge: bool | str, preamble_us: int):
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
        for preamble, protocol, charge in CHANNELS:
            runs = [
                bpmesh.run(
                    scenario(seed, traffic, protocol, charge, preamble), engine="fast"
                ).summary
                for seed in SEEDS
            ]
            free = free or runs
            kept = [run.throughput / base.throughput for run, base in zip(runs, free, strict=True)]
            print(
                f"{name}; {protocol}, {CHARGES[charge]}, {preamble} µs: "
                f"airtime {spread([run.control.airtime for run in runs], '.1%')}, "
                f"mini-slots {spread([run.control.minislot_share for run in runs], '.1%')}, "
                f"throughput {spread(kept, '.3f')} of paper free",
                flush=True,
            )
    one = scenario(SEEDS[0], {}, "lean", True, 0)
    memory, fast = seconds(one, "memory"), median(seconds(one, "fast") for _ in range(9))
    print(f"one lean, charged run: {fast:.3f} s on fast, 1/{memory / fast:.0f} of memory's time")


if __name__ == "__main__":
    main()
