"""The packets of real programs, in a run in real time. The coordinator knows no contents."""

import gc
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import Protocol

from coordinator.inputs.limits import MAX_FLOWS
from coordinator.lockstep.agents.roster import Roster
from coordinator.lockstep.steering import Steering
from coordinator.measure.ledger import NewPackets
from coordinator.measure.outcome import Outcome
from coordinator.results.replay import ReplayRecorder
from coordinator.results.summary import RealTime
from coordinator.world.air.broadcasts import Broadcast
from coordinator.world.traffic.flows import Flow
from node_agent.protocol.orders import GotThrough, Heard, IpPlan
from node_agent.protocol.replies import DROPS, Waiting


class Books(Protocol):
    """Whoever keeps a run's flows."""

    @property
    def flows(self) -> Sequence[Flow]: ...

    def add_flow(self, flow: Flow) -> None: ...


class RealPrograms:
    """Each pair of nodes gets a flow for each class, with its first packet of that class."""

    save_every_s = 5.0  # A save takes the time of a slot or two.

    def __init__(self, plan: IpPlan, recorder: ReplayRecorder) -> None:
        self.plan = plan
        self.broadcasts: list[Broadcast] = []
        """Those of the slot that `new_packets` was last called for."""
        self._recorder = recorder
        self._flows: dict[tuple[int, int, bool], int] = {}
        self._dropped = Counter(dict.fromkeys(DROPS, 0))

    @contextmanager
    def running(self, slots_done: Callable[[], int]) -> Iterator[None]:
        gc.freeze()  # A full collection would visit all that was imported, for several slots.
        try:
            yield
        except KeyboardInterrupt:  # Ctrl-C is the normal end of such a run.
            if not slots_done():
                raise

    def told(self, roster: Roster, live: set[int]) -> list[tuple[int, Waiting]]:
        """What live agents have said of their programs' packets. A paused one keeps them."""
        roster.drain(10 * self.plan.nodes)
        told = roster.waiting_packets
        roster.waiting_packets = [w for w in told if w[0] not in live and w[0] in roster.members]
        return [word for word in told if word[0] in live]

    def new_packets(self, told: Iterable[tuple[int, Waiting]], ledger: Books) -> list[NewPackets]:
        """Those of the next slot, by flow, and within a flow as they were sent."""
        sizes: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self.broadcasts = []
        for node, waiting in told:
            if self.plan.link_layer:
                self.broadcasts += [(node, size) for size in waiting.broadcasts]
            self._dropped.update(dict(zip(DROPS, waiting.dropped, strict=True)))
            for destination, urgent, size, count in waiting.runs:
                if (flow := self._flow(ledger, node, destination, urgent)) is None:
                    self._dropped["overflow"] += count
                else:
                    sizes[flow].append((size if size < self.plan.mtu else 0, count))
        return [
            (ledger.flows[flow].source, flow, sum(count for _, count in alike), size)
            for flow in sorted(sizes)
            for size, alike in groupby(sizes[flow], itemgetter(0))
        ]

    def confirm(self, slot: int, outcome: Outcome, roster: Roster) -> None:
        """Tell each destination that it may hand its programs what it has received."""
        for (source, target), runs in outcome.received.items():
            ends_here = (p.destination == target and p.flow >= self.plan.first_flow for p in runs)
            if any(ends_here) and target in roster.members:
                roster.send(target, GotThrough(slot, source))

    def heard(self, hearers: Callable[[int], list[int]]) -> list[tuple[int, Heard]]:
        """For each node that has broadcast in the slot, who is to get its frames."""
        senders = Counter(node for node, _ in self.broadcasts)
        return [(node, Heard(frames, hearers(node))) for node, frames in senders.items()]

    def record(self, slot: int, new: Iterable[NewPackets], flows: Sequence[Flow]) -> None:
        rows = [
            (slot, flows[flow].name, count, size or self.plan.mtu) for _, flow, count, size in new
        ]
        self._recorder.add_arrivals(rows)
        if self.broadcasts:
            self._recorder.add_broadcasts(slot, self.broadcasts)

    def figures(self, slots: int, steering: Steering) -> RealTime:
        planned_s = slots / (steering.pace or float("inf"))
        speed = planned_s / (planned_s + steering.lag_s) if planned_s else 1.0
        return RealTime(late_slots=steering.late, speed=speed, dropped=self._dropped)

    def _flow(self, ledger: Books, source: int, destination: int, urgent: bool) -> int | None:
        if (source, destination, urgent) not in self._flows:
            flows = ledger.flows
            if len(flows) == MAX_FLOWS or destination == source or destination >= self.plan.nodes:
                return None
            name, taken = f"ip{len(self._flows)}", [f.name for f in flows[: self.plan.first_flow]]
            while name in taken:
                name += "+"
            self._flows[source, destination, urgent] = len(flows)
            ledger.add_flow(Flow(name, source, destination, "streaming", 0, 0, 0, urgent))
        return self._flows[source, destination, urgent]
