"""How the mesh got over each fault: the rows of `faults.csv`.

Where repairs never settle, all cases stay open. So a slot does not visit them: it adds to running
totals, and a case keeps the totals at its start and at its end.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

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


class _Totals(NamedTuple):
    slots: int = 0
    delivered: int = 0
    messages: int = 0
    air_messages: int = 0
    rerouted: int = 0
    """The slots that came before the last one in which a route changed."""


@dataclass
class _Case:
    event: Event
    links: set[tuple[int, int]]
    """The (listener, neighbor) pairs that this fault silenced, until the listener gives up."""
    before: float | None
    lost: int = 0
    detected: int | None = None
    start: _Totals | None = None
    settled: _Totals | None = None
    window_end: _Totals | None = None

    def age(self, now: _Totals) -> int:
        return now.slots - (self.start or now).slots

    def row(self, now: _Totals) -> Row:
        start, end, window = self.start or now, self.settled or now, self.window_end or now
        return (
            *self.event[:4],
            self.detected,
            max(end.rerouted - start.slots, 0) if self.settled else None,
            self.lost,
            end.messages - start.messages,
            end.air_messages - start.air_messages,
            self.before,
            (window.delivered - start.delivered) / self.age(window) if self.start else None,
        )


class Recovery:
    def __init__(self, scenario: Scenario) -> None:
        channel, healing = control_keys(scenario.control), scenario.healing
        unnoticed = healing.patience and not channel.silence_means_absence
        self._patience = healing.silent_slots * channel.hello_slots if unnoticed else 0
        """For so many slots, neighbors that go by hellos may not show that they miss someone."""
        self._cases: list[_Case] = []
        self._now = _Totals()
        self._new: list[_Case] = []
        self._in_window: deque[_Case] = deque()
        self._in_patience: deque[_Case] = deque()
        self._by_link: defaultdict[tuple[int, int], list[_Case]] = defaultdict(list)
        self._noticed: list[_Case] = []
        """These settle in the first slot in which no agent is settling."""
        self._downed_by: dict[int, _Case] = {}
        self._recent: deque[int] = deque(maxlen=WINDOW)

    def begin(
        self, event: Event, links: Collection[tuple[int, int]] = (), downed: int | None = None
    ) -> None:
        """A fault silenced these (listener, neighbor) pairs, and maybe took a node down."""
        before = sum(self._recent) / len(self._recent) if self._recent else None
        case = _Case(event, set(links), before)
        self._cases.append(case)
        self._new.append(case)
        if downed is not None:
            self._downed_by[downed] = case

    def blame(self, node: int, packets: int) -> None:
        """Packets were lost in, around or at the source of a node that is down."""
        if packets and node in self._downed_by:
            self._downed_by[node].lost += packets

    def close_slot(self, dones: Mapping[int, Done], delivered: int, repair: list[int]) -> None:
        """`repair` is the slot's bias messages: over sockets, and on the air."""
        self._recent.append(delivered)
        if not (self._new or self._in_window or self._in_patience or self._noticed):
            return
        self._start_cases()
        last = self._now
        self._now = now = _Totals(
            last.slots + 1,
            last.delivered + delivered,
            last.messages + repair[0],
            last.air_messages + repair[1],
            last.slots if any(done.rerouted for done in dones.values()) else last.rerouted,
        )
        for node, done in dones.items():
            for other in done.gave_up:
                self._give_up((node, other))
        while self._in_window and self._in_window[0].age(now) == WINDOW:
            self._in_window.popleft().window_end = now
        while self._in_patience and self._in_patience[0].age(now) > self._patience:
            self._noticed.append(self._in_patience.popleft())
        if not any(done.settling for done in dones.values()):
            while self._noticed:
                case = self._noticed.pop()
                case.settled = case.settled or now

    def _start_cases(self) -> None:
        new, self._new = self._new, []
        for case in new:
            case.start = self._now
            self._in_window.append(case)
            (self._in_patience if case.links else self._noticed).append(case)
            for link in case.links:
                self._by_link[link].append(case)

    def _give_up(self, link: tuple[int, int]) -> None:
        for case in self._by_link.pop(link, ()):
            if not case.settled:
                case.detected = case.detected or case.age(self._now)
                case.links.remove(link)
                if not case.links:
                    self._noticed.append(case)

    def rows(self) -> Iterator[Row]:
        return (case.row(self._now) for case in self._cases)

    def count(self, unplanned: bool) -> int:
        return sum((case.event.origin == "unplanned") == unplanned for case in self._cases)
