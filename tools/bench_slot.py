"""What a slot and a start cost on 100 real processes, against the floors taken in the same run.

python tools/bench_slot.py [--slots 1000] [--rounds 3]
"""

import argparse
import gc
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from floors import Wave, replay, start_interpreters
from measure import measure
from turns import TURN

from bpmesh.engines import execute, make_launcher, prepare
from coordinator.launchers.memory import MemoryLauncher
from coordinator.measure.observer import Observer, SlotRecord
from coordinator.world.air.relays import Relays
from coordinator.world.scenario import Scenario
from coordinator.world.world import World
from node_agent.protocol.messages import Bid, Report
from node_agent.protocol.sizes import bid_bytes, decision_bytes, report_bytes
from node_agent.protocol.wire import decode_peer_message

NODES = 100
FIXED_ROUNDS = 4


class Wiretap(MemoryLauncher):
    """Notes who sends to whom in each slot, in three waves: reports, bids, and all answers.

    Data is among the answers. It stands in for its receipt, so that the count is the run's.
    """

    def __init__(self, slots: int) -> None:
        super().__init__()
        self.slots: list[list[Wave]] = [[[], [], []] for _ in range(slots)]

    def next_letter(self):
        letter = super().next_letter()
        if letter and all(letter[:2]) and (message := decode_peer_message(letter[2])).slot >= 0:
            wave = self.slots[message.slot][{Report: 0, Bid: 1}.get(type(message), 2)]
            wave.append((message.sender, self.devices[letter[1]].parts.agent.node))
        return letter


class Turns(Observer):
    """Has the run and a floor take turns on the same slots, as a machine's speed drifts."""

    def __init__(self, play_floor: Callable[[int], float]) -> None:
        self.floor_s = self.held_s = 0.0
        self.slots = 0
        self._play_floor = play_floor

    def slot(self, record: SlotRecord) -> None:
        if record.totals.slot + 1 == self.slots + TURN:
            began = time.monotonic()
            self.floor_s += self._play_floor(TURN)
            self.slots += TURN
            self.held_s += time.monotonic() - began


def slot_seconds(world: World, messages: list[list[Wave]]) -> tuple[float, float]:
    """Of a run that writes its folder, and of bare pyzmq that passes these messages."""
    with replay(NODES, messages) as play, tempfile.TemporaryDirectory() as folder:
        turns = Turns(play)
        run = execute(world, make_launcher(world, "process"), Path(folder), observers=[turns])
    run_s = run.summary.timing.slots_s - turns.held_s
    return run_s / run.summary.slots, turns.floor_s / turns.slots


def plain_air_bytes(world: World) -> float:
    """Per node and slot, with full queue tables and fixed LGS rounds, in the same encoding.

    Every length, utility and slot number is taken to fit one byte, which favors this baseline.
    """
    relays, header = Relays(world.mesh, world.peers, False), world.scenario.overhead.header_bytes
    destinations, total = [*world.destinations], 0
    for node, targets in enumerate(world.mesh.neighbors):
        relays.grow(node)
        frames = FIXED_ROUNDS * len(set(relays.parent[node, list(world.peers[node])]))
        total += header + report_bytes(False, 0, node, destinations, [0] * len(destinations), 0)
        total += frames * (header + bid_bytes(False, 0, node, targets, [0] * len(targets)))
        total += frames * (header + decision_bytes(False, 0, node, 0, ()))
    return total / NODES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    tap = Wiretap(options.slots)
    world = prepare(Scenario(slots=options.slots, topology={"nodes": NODES}), "process")
    execute(world, tap)
    in_waves = tap.slots
    at_once = [[[message for wave in slot for message in wave]] for slot in in_waves]

    gc.freeze()  # Or the run would pay for visits to all these messages.

    run = measure("--nodes", NODES, "--slots", options.slots)
    bursts = [slot_seconds(world, at_once)]
    waves, starts, commands = [], [], []
    for _ in range(options.rounds):
        waves.append(slot_seconds(world, in_waves))
        short, bare_s = measure("--nodes", NODES, "--slots", 1), start_interpreters(NODES)
        starts.append((short.summary.timing.startup_s, bare_s))
        commands.append((short.wall_s, bare_s))

    def ratio(label: str, pairs: list[tuple[float, float]], scale: int, unit: str) -> None:
        ratios = [ours / floor for ours, floor in pairs]
        ours, floor = (scale * median(column) for column in zip(*pairs, strict=True))
        print(
            f"{label}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}); "
            f"{ours:.2f} against {floor:.2f} {unit}"
        )

    control = run.summary.control
    print(f"socket control messages per node and slot: {control.socket.messages_per_node_slot:.1f}")
    floor_messages = 2 + sum(len(slot[0]) for slot in at_once) / len(at_once) / NODES
    print(f"the same in the floors: {floor_messages:.1f}")
    ratio("time per slot / bare pyzmq, in three waves", waves, 1000, "ms")
    ratio("time per slot / bare pyzmq, all at once", bursts, 1000, "ms")
    ratio("start-up to slot 0 / bare interpreters", starts, 1, "s")
    ratio("a whole one-slot command / bare interpreters", commands, 1, "s")
    air = control.air.bytes_per_node_s * Scenario().slot_ms / 1000
    ratio("air bytes / full tables, fixed rounds", [(air, plain_air_bytes(world))], 1, "bytes")
    print(f"largest agent: {run.agent_mb:.1f} MB resident")


if __name__ == "__main__":
    main()
