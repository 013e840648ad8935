"""How the `process` engine grows: with ten times the nodes, and with ten times the slots."""

import sys

from measure import Measured, measure
from seeds import SEEDS, Figures, describe, main, report

STABLE = {"model": "streaming", "rate": 0.3}


def more_nodes(nodes: int = 30, slots: int = 100, seeds: int = SEEDS) -> None:
    def cost(run: Measured) -> float:
        return 1e6 * run.slot_s / run.messages_per_slot

    def one(seed: int) -> Figures:
        small, large = (
            measure("--nodes", size, "--slots", slots, "--seed", seed)
            for size in (nodes, 10 * nodes)
        )
        figures = {}
        for run in (small, large):
            size = f"{run.summary.nodes:,} nodes"
            figures[f"{size}, start-up, s"] = run.summary.timing.startup_s
            figures[f"{size}, a slot, ms"] = 1000 * run.slot_s
            figures[f"{size}, a message, µs"] = cost(run)
            figures[f"{size}, largest agent, MB"] = run.agent_mb
        return figures | {"a message, large / small": cost(large) / cost(small)}

    keys = {"slots": slots, "topology": {"nodes": nodes}}
    report(f"{describe(keys)}, and ten times the nodes", seeds, one)


def longer(nodes: int, slots: int, seeds: int, *settings: str) -> None:
    traffic = (f"traffic.{key}={value}" for key, value in STABLE.items())
    options = [word for setting in (*traffic, *settings) for word in ("--set", setting)]

    def one(seed: int) -> Figures:
        short, long = (
            measure("--nodes", nodes, "--slots", length, "--seed", seed, *options)
            for length in (slots, 10 * slots)
        )
        if not short.agent_mb:
            sys.exit("the short run ended before its memory was read; give more --slots")
        return {
            "time, long / short": long.summary.timing.slots_s / short.summary.timing.slots_s,
            "largest agent's memory, long / short": long.agent_mb / short.agent_mb,
            "coordinator's memory, long / short": long.coordinator_mb / short.coordinator_mb,
        }

    keys = {"slots": slots, "topology": {"nodes": nodes}, "traffic": STABLE}
    report(", ".join([describe(keys), *settings, "and ten times the slots"]), seeds, one)


def more_slots(nodes: int = 16, slots: int = 300, seeds: int = SEEDS) -> None:
    longer(nodes, slots, seeds)


def moving(nodes: int = 16, slots: int = 150, seeds: int = SEEDS) -> None:
    longer(nodes, slots, seeds, "mobility.speed=20")


if __name__ == "__main__":
    main(__doc__, more_nodes, more_slots, moving)
