"""Control overhead of maxu against exclusive, by mesh size and load, as a Markdown table.

python tools/bench_overhead.py [--slots 300] [--seeds 3]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

import bpmesh
from bpmesh.comparison import figures

POINTS = [(20, None), (50, None), (100, None), (200, None), (400, None)]
POINTS += [(100, 0.1), (100, 1.0), (100, 3.0), (100, 8.0)]
COLUMNS = {
    "socket_messages_per_node_slot": ("Socket messages per node and slot", "{:.1f}"),
    "air_messages_per_node_slot": ("Air frames per node and slot", "{:.1f}"),
    "air_bytes_per_node_s": ("Air bytes per node and second", "{:,.0f}"),
    "air_bytes_per_data_byte": ("Air bytes per data byte", "{:.2f}"),
    "airtime": ("Airtime", "{:.0%}"),
    "lgs_depth": ("LGS depth", "{:.1f}"),
}


def run(keys: dict) -> dict:
    return figures(bpmesh.run(bpmesh.Scenario(**keys), engine="memory"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    print("Each cell is exclusive → maxu.\n")
    print("| Nodes | λ |", " | ".join(label for label, _ in COLUMNS.values()), "|")
    print("| ---: " * (2 + len(COLUMNS)) + "|")
    with ProcessPoolExecutor() as pool:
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
            runs = list(pool.map(run, scenarios))
            halves = runs[: options.seeds], runs[options.seeds :]
            cells = (
                " → ".join(form.format(fmean(one[key] for one in half)) for half in halves)
                for key, (_, form) in COLUMNS.items()
            )
            print(f"| {nodes} | {rate or '0.1 to 1'} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
