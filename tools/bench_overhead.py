"""Control overhead of maxu against exclusive, by mesh size and load, as a Markdown table.

python tools/bench_overhead.py [--slots 300] [--seeds 5] [--engine memory]

The `fast` engine gives the same figures for the air, and none for sockets.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from bench_control import spread

import bpmesh
from bpmesh.comparison import change, figures

POINTS = [(20, None), (50, None), (100, None), (200, None), (400, None)]
POINTS += [(100, 0.1), (100, 1.0), (100, 3.0), (100, 8.0)]
COLUMNS = {
    "socket_messages_per_node_slot": ("Socket messages per node and slot", ".1f"),
    "air_messages_per_node_slot": ("Air frames per node and slot", ".1f"),
    "air_bytes_per_node_s": ("Air bytes per node and second", ",.0f"),
    "air_bytes_per_data_byte": ("Air bytes per data byte", ".2f"),
    "airtime": ("Airtime", ".0%"),
    "minislot_share": ("Mini-slot share", ".0%"),
    "lgs_depth": ("LGS depth", ".1f"),
}


def run(engine: str, keys: dict) -> dict:
    logging.disable(logging.WARNING)
    return figures(bpmesh.run(bpmesh.Scenario(**keys, control={}), engine=engine))


def cell(pairs: list[tuple[dict, dict]], key: str, form: str) -> str:
    if pairs[0][0][key] is None:
        return "-"
    changes = [change(maxu[key], exclusive[key]) for exclusive, maxu in pairs]
    return f"{spread([maxu[key] for _, maxu in pairs], form)}; {spread(changes, '+.1%')}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--engine", choices=("memory", "fast"), default="memory")
    parser.add_argument("--workers", type=int, help="one per core by default")
    options = parser.parse_args()

    print("Each cell is maxu's figure, and its change against exclusive: means, with ranges.\n")
    print("| Nodes | λ |", " | ".join(label for label, _ in COLUMNS.values()), "|")
    print("| ---: " * (2 + len(COLUMNS)) + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for nodes, rate in POINTS:
            scenarios = [
                {
                    "slots": options.slots,
                    "seed": seed,
                    "topology": {"nodes": nodes},
                    "traffic": {"rate": rate},
                    "routing": {"selection": selection},
                }
                for selection in ("exclusive", "maxu")
                for seed in range(1, options.seeds + 1)
            ]
            runs = list(pool.map(partial(run, options.engine), scenarios))
            pairs = list(zip(runs[: options.seeds], runs[options.seeds :], strict=True))
            cells = (cell(pairs, key, form) for key, (_, form) in COLUMNS.items())
            print(f"| {nodes} | {rate or '0.1 to 1'} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
