"""How the `process` engine grows: with ten times the nodes, and with ten times the slots.

python tools/bench_scale.py [nodes] [slots]
"""

import sys
from statistics import mean

from measure import measure


def more_nodes() -> None:
    """The small run is done twice before and twice after, as a machine's speed drifts."""
    costs: dict[int, list[float]] = {100: [], 1000: []}
    for nodes in (100, 100, 1000, 100, 100):
        run = measure("--nodes", nodes, "--slots", 100)
        costs[nodes].append(cost := run.slot_s / run.messages_per_slot)
        print(
            f"{nodes} agents: start-up {run.summary.timing.startup_s:.1f} s, "
            f"{run.messages_per_slot:.0f} messages and {1000 * run.slot_s:.0f} ms per slot, "
            f"{1e6 * cost:.1f} µs per message, largest agent {run.agent_mb:.1f} MB"
        )
    print(f"cost per message, 1000 / 100 agents: {mean(costs[1000]) / mean(costs[100]):.2f}")


def more_slots() -> None:
    stable = "--set", "traffic.model=streaming", "--set", "traffic.rate=0.3"
    short, long = (measure("--nodes", 30, "--slots", slots, *stable) for slots in (1000, 10_000))
    for label, one, other in (
        ("seconds", short.summary.timing.slots_s, long.summary.timing.slots_s),
        ("largest agent, MB", short.agent_mb, long.agent_mb),
        ("coordinator, MB", short.coordinator_mb, long.coordinator_mb),
    ):
        print(f"{label}, 10,000 / 1,000 slots: {other / one:.2f} ({other:.1f} against {one:.1f})")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("nodes", "slots"):
        {"nodes": more_nodes, "slots": more_slots}[part]()
