"""What movement costs on the `process` engine. `bench_scale.py moving` has long runs."""

from seeds import SEEDS, Figures, describe, main, report
from turns import ROOT, slot_ms, take_turns

WALKING = {"speed": 1.4}
STILL = {"speed": 1e-9, "update_slots": 10**6}
"""The same mesh and rates, at a speed that changes no link."""


def slot(nodes: int = 100, slots: int = 151, seeds: int = SEEDS) -> None:
    keys = {"slots": slots, "topology": {"nodes": nodes}}

    def one(seed: int) -> Figures:
        sides = ((ROOT, keys | {"seed": seed, "mobility": table}) for table in (WALKING, STILL))
        walking, still = take_turns("process", *sides)
        return {
            f"a slot at {WALKING['speed']} m/s / standing still": slot_ms(walking) / slot_ms(still),
            "links that came or went": sum(walking["link_changes"].values()),
        }

    report(describe(keys), seeds, one)


if __name__ == "__main__":
    main(__doc__, slot)
