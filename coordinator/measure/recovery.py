"""How the mesh got over each fault: the rows of `faults.csv`."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from coordinator.measure.observer import Event
from coordinator.results.folder import Row
from coordinator.world.scenario import Scenario
from coordinator.world.settings.control import control_keys
from node_agent.protocol.replies import Done

WINDOW = 50
"""Throughput is compared over this many slots before and after a fault."""
COLUMNS = (
    "slot",
    "event",
    "origin",
    "subject",
    "slots_to_detect",
    "slots_to_settle",
    "packets_lost",
    "repair_messages",
    "repair_air_messages",
    "throughput_before",
    "throughput_after",
)


@dataclass
class _Case:
    event: Event
    links: set[tuple[int, int]]
    """The (listener, neighbor) pairs that this fault silenced, until the listener gives up."""
    before: float | None
    mid_slot: bool
    """It struck in the open slot, perhaps after all neighbors had heard the node's report."""
    lost: int = 0
    detected: int | None = None
    rerouted: int = 0
    settled: bool = False
    messages: int = 0
    air_messages: int = 0
    slots: int = 0
    delivered: int = 0

    def row(self) -> Row:
        return (
            *self.event[:4],
            self.detected,
            self.rerouted if self.settled else None,
            self.lost,
            self.messages,
            self.air_messages,
            self.before,
            self.delivered / min(self.slots, WINDOW) if self.slots else None,
        )


class Recovery:
    def __init__(self, scenario: Scenario) -> None:
        channel, healing = control_keys(scenario.control), scenario.healing
        unnoticed = healing.enabled and not channel.silence_means_absence
        self._patience = healing.silent_slots * channel.hello_slots if unnoticed else 0
        """For so many slots, neighbors that go by hellos may not show that they miss someone."""
        self._cases: list[_Case] = []
        self._open: list[_Case] = []
        self._downed_by: dict[int, _Case] = {}
        self._recent: deque[int] = deque(maxlen=WINDOW)

    def begin(
        self, event: Event, links: Collection[tuple[int, int]] = (), downed: int | None = None
    ) -> None:
        """A fault silenced these (listener, neighbor) pairs, and maybe took a node down."""
        before = sum(self._recent) / len(self._recent) if self._recent else None
        case = _Case(event, set(links), before, event.origin == "unplanned" and downed is not None)
        self._cases.append(case)
        self._open.append(case)
        if downed is not None:
            self._downed_by[downed] = case

    def blame(self, node: int, packets: int) -> None:
        """Packets were lost in, around or at the source of a node that is down."""
        if packets and node in self._downed_by:
            self._downed_by[node].lost += packets

    def close_slot(self, dones: Mapping[int, Done], delivered: int, repair: list[int]) -> None:
        """`repair` is the slot's bias messages: over sockets, and on the air."""
        self._recent.append(delivered)
        if not self._open:
            return
        given_up = {(node, other) for node, done in dones.items() for other in done.gave_up}
        rerouted = any(done.rerouted for done in dones.values())
        settling = any(done.settling for done in dones.values())
        for case in self._open:
            if case.mid_slot:
                case.mid_slot = False
                if not any(dones[node].settling for node, _ in case.links if node in dones):
                    continue  # No neighbor has missed it yet: it counts from the next slot.
            case.slots += 1
            if case.slots <= WINDOW:
                case.delivered += delivered
            if not case.settled:
                if case.detected is None and not given_up.isdisjoint(case.links):
                    case.detected = case.slots
                if rerouted:
                    case.rerouted = case.slots - 1
                case.messages += repair[0]
                case.air_messages += repair[1]
                case.links -= given_up
                case.settled = not (settling or (case.links and case.slots <= self._patience))
        self._open = [case for case in self._open if not case.settled or case.slots < WINDOW]

    def rows(self) -> Iterator[Row]:
        return (case.row() for case in self._cases)

    def count(self, unplanned: bool) -> int:
        return sum((case.event.origin == "unplanned") == unplanned for case in self._cases)
