"""What a slot and a start cost on real processes, against the floors taken in the same run."""

import gc
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import psutil
from floors import Wave, replay, start_interpreters
from measure import measure
from seeds import SEEDS, Figures, describe, main, report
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
    """Has the run and its floors take turns on the same slots, as a machine's speed drifts."""

    def __init__(self, floors: dict[str, Callable[[int], float]], slots: int) -> None:
        self.floor_s = dict.fromkeys(floors, 0.0)
        self.held_s = self.agent_mb = 0.0
        self._floors, self._slots, self._played = floors, slots, 0
        self._agents: list[psutil.Process] = []

    def joined(self, node: int, agent: str) -> None:
        self._agents.append(psutil.Process(int(agent)))

    def slot(self, record: SlotRecord) -> None:
        began, done = time.monotonic(), record.totals.slot + 1
        if done in (self._played + TURN, self._slots):
            for name, play in self._floors.items():
                self.floor_s[name] += play(done - self._played)
            self._played = done
        if done == self._slots:
            self.agent_mb = max(agent.memory_info().rss for agent in self._agents) / 1e6
        self.held_s += time.monotonic() - began


def plain_air_bytes(world: World) -> float:
    """Per node and slot, with full queue tables and fixed LGS rounds, in the same encoding.

    Every length, utility and slot number is taken to fit one byte, which favors this baseline.
    """
    relays = Relays(world.mesh, world.radios, world.peers, False)
    header = world.scenario.overhead.header_bytes
    destinations, total = [*world.destinations], 0
    for node, targets in enumerate(world.mesh.neighbors):
        relays.grow(node)
        frames = FIXED_ROUNDS * len(set(relays.parent[node, list(world.peers[node])]))
        total += header + report_bytes(False, 0, node, destinations, [0] * len(destinations), 0)
        total += frames * (header + bid_bytes(False, 0, node, targets, [0] * len(targets)))
        total += frames * (header + decision_bytes(False, 0, node, 0, ()))
    return total / world.mesh.nodes


def slot(nodes: int = 100, slots: int = 150, seeds: int = SEEDS) -> None:
    """A run that writes its folder, against bare pyzmq that passes the same messages."""
    keys = {"slots": slots, "topology": {"nodes": nodes}}

    def one(seed: int) -> Figures:
        world, tap = prepare(Scenario(seed=seed, **keys), "process"), Wiretap(slots)
        execute(world, tap)
        at_once = [[[message for wave in waves for message in wave]] for waves in tap.slots]
        floors = {"in three waves": tap.slots, "all at once": at_once}
        gc.collect()
        gc.freeze()  # Or the run would pay for visits to all these messages.
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            plays = {name: stack.enter_context(replay(nodes, floors[name])) for name in floors}
            turns = Turns(plays, slots)
            run = execute(world, make_launcher(world, "process"), folder, observers=[turns])
        gc.unfreeze()
        control, run_s = run.summary.control, run.summary.timing.slots_s - turns.held_s
        air = control.air.bytes_per_node_s * world.scenario.slot_ms / 1000
        return {
            "a slot, ms": 1000 * run_s / slots,
            "socket messages per node and slot": control.socket.messages_per_node_slot,
            "the same in the floors": 2 + sum(len(all_) for (all_,) in at_once) / slots / nodes,
            **{f"a slot / bare pyzmq, {name}": run_s / s for name, s in turns.floor_s.items()},
            "air bytes / full tables, fixed rounds": air / plain_air_bytes(world),
            "largest agent, MB resident": turns.agent_mb,
        }

    report(f"{describe(keys)}, paper", seeds, one)


def start_up(nodes: int = 100, seeds: int = SEEDS) -> None:
    def one(seed: int) -> Figures:
        run = measure("--nodes", nodes, "--slots", 1, "--seed", seed)
        startup_s, bare_s = run.summary.timing.startup_s, start_interpreters(nodes)
        return {
            "start-up to slot 0, s": startup_s,
            "start-up / bare interpreters": startup_s / bare_s,
            "the whole command / bare interpreters": run.wall_s / bare_s,
        }

    report(describe({"slots": 1, "topology": {"nodes": nodes}}), seeds, one)


if __name__ == "__main__":
    main(__doc__, slot, start_up)
