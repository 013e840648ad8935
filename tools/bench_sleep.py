"""What a slot and the start-up cost on the `process` engine, with and without sleep.

Idle agents sleep wherever `control.hello_slots` is above 1, as under `lean`.
"""

from math import isqrt
from pathlib import Path

from seeds import SEEDS, Figures, Keys, describe, main, report
from turns import ROOT, checkout, slot_ms, take_turns

LEAN = {"control": {"protocol": "lean"}}


def slot(nodes: int = 100, slots: int = 301, seeds: int = SEEDS) -> None:
    keys = {"slots": slots, "topology": {"nodes": nodes}}

    def one(seed: int) -> Figures:
        own = keys | {"seed": seed}
        lean, paper = take_turns("process", (ROOT, own | LEAN), (ROOT, own))
        messages = (run["control"]["socket"]["messages_per_node_slot"] for run in (lean, paper))
        return {
            "a slot, lean / paper": slot_ms(lean) / slot_ms(paper),
            "socket messages per node and slot, lean": next(messages),
            "socket messages per node and slot, paper": next(messages),
        }

    report(describe(keys), seeds, one)


def grid(rows: int, columns: int) -> Keys:
    """Four flows of three hops, along the first four rows."""
    flows = [
        {
            "source": f"n{row * columns}",
            "destination": f"n{row * columns + 3}",
            "rate": 0.6,
            "kind": "streaming",
        }
        for row in range(4)
    ]
    return LEAN | {"topology": {"shape": f"grid:{rows}x{columns}"}, "traffic": {"flows": flows}}


def idle(nodes: int = 500, slots: int = 501, seeds: int = SEEDS) -> None:
    """The large grid has the proportions of the small one, and at most `nodes` nodes."""
    scale = max(1, isqrt(nodes // 20))
    grids = grid(4 * scale, 5 * scale), grid(4, 5)

    def one(seed: int) -> Figures:
        sides = ((ROOT, keys | {"slots": slots, "seed": seed}) for keys in grids)
        large, small = take_turns("process", *sides)
        return {f"a slot, {large['nodes']} nodes / 20": slot_ms(large) / slot_ms(small)}

    size = f"grids of {20 * scale**2} and 20 nodes, {slots:,} slots"
    report(f"{size}, 4 flows of three hops, streaming, λ = 0.6, lean", seeds, one)


def startup_s(tree: Path, keys: Keys, seed: int) -> float:
    return take_turns("process", (tree, keys | {"seed": seed}))[0]["timing"]["startup_s"]


def start_up(nodes: int = 1000, seeds: int = SEEDS) -> None:
    keys = {"slots": 1, "topology": {"nodes": nodes}}
    report(describe(keys), seeds, lambda seed: {"start-up, s": startup_s(ROOT, keys, seed)})


def release(nodes: int = 300, commit: str = "54ba04f", seeds: int = SEEDS) -> None:
    """The start-up against an earlier commit's. `bench_release.py` compares the slots."""
    keys = {"slots": 1, "topology": {"nodes": nodes}}
    with checkout(commit) as earlier:

        def one(seed: int) -> Figures:
            now, then = (startup_s(tree, keys, seed) for tree in (ROOT, earlier))
            return {"start-up, s": now, f"start-up / that of {commit}": now / then}

        report(describe(keys), seeds, one)


if __name__ == "__main__":
    main(__doc__, slot, idle, start_up, release)
