"""This tree against an earlier commit, on the default scenario with 100 nodes.

python tools/bench_release.py [COMMIT] [--engine fast]
"""

import argparse
from statistics import fmean

from turns import ROOT, checkout, take_turns

SLOTS = {"process": 151, "fast": 1000}
CONTROLS = {"free": None, "paper": {"charge": True}, "lean": {"protocol": "lean", "charge": True}}
SEEDS = range(1, 6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="54ba04f")
    parser.add_argument("--engine", choices=SLOTS)
    options = parser.parse_args()
    with checkout(options.commit) as earlier:
        for engine in [options.engine] if options.engine else SLOTS:
            for name, control in CONTROLS.items():
                keys = {"slots": SLOTS[engine], "topology": {"nodes": 100}, "control": control}
                ratios = []
                for seed in SEEDS:
                    sides = ((tree, keys | {"seed": seed}) for tree in (earlier, ROOT))
                    then, now = take_turns(engine, *sides)
                    if then["digest"] != now["digest"]:
                        raise SystemExit(f"{engine}, {name}: the digests differ")
                    ratios.append(now["seconds"] / then["seconds"])
                print(
                    f"{engine}, {name} control: {fmean(ratios):.3f} times as long as "
                    f"{options.commit} ({min(ratios):.3f} to {max(ratios):.3f})",
                    flush=True,
                )


if __name__ == "__main__":
    main()
