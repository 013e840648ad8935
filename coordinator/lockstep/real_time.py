"""A run in real time, whose packets come from real programs. It knows only their counts."""

import gc
from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from coordinator.inputs.limits import MAX_FLOWS
from coordinator.launchers.base import Launcher
from coordinator.lockstep.emulation import Emulation
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Observer
from coordinator.measure.outcome import Outcome
from coordinator.results.replay import ReplayRecorder
from coordinator.results.summary import RealTime, Timing
from coordinator.world.mesh import Ints
from coordinator.world.traffic.flows import Flow
from coordinator.world.world import World
from node_agent.protocol.messages import Packets
from node_agent.protocol.orders import GotThrough, IpPlan
from node_agent.protocol.replies import DROPS


class RealTimeEmulation(Emulation):
    """Each pair of nodes gets a flow with its first packet. `world.flows` must be a list."""

    _save_every_s = 5.0  # A save takes the time of a slot or two.

    def __init__(
        self,
        world: World,
        launcher: Launcher,
        recorder: ReplayRecorder,
        observers: Sequence[Observer],
        steering: Steering,
        plan: IpPlan,
    ) -> None:
        super().__init__(world, launcher, recorder, observers, steering)
        self._welcomes[:] = [replace(welcome, host=plan) for welcome in self._welcomes]
        self._recorder, self._first_flow = recorder, plan.first_flow
        self._flows: dict[tuple[int, int], int] = {}
        self._names = {flow.name for flow in world.flows}
        self._dropped = Counter(dict.fromkeys(DROPS, 0))

    def _run_slots(self) -> None:
        gc.freeze()  # A full collection would visit all that was imported, for several slots.
        try:
            super()._run_slots()
        except KeyboardInterrupt:  # Ctrl-C is the normal end of such a run.
            if not self._instruments.slots:
                raise

    def _new_packets(self) -> Ints:
        roster, counts = self._roster, Counter[int]()
        for _ in range(10 * self._world.mesh.nodes):
            if not (self._launcher.has_frames() and roster.listen()):
                break
        offers, roster.offers = roster.offers, []
        for node, waiting in offers:
            if node in self._clock.live:
                self._dropped.update(dict(zip(DROPS, waiting.dropped, strict=True)))
                for destination, count in waiting.counts.items():
                    if (flow := self._flow(node, destination)) is not None:
                        counts[flow] += count
                    else:
                        self._dropped["overflow"] += count
            elif node in roster.members:
                roster.offers.append((node, waiting))  # It is paused, and keeps its packets.
        packets = np.zeros(len(self._world.flows), dtype=np.int64)
        if self._first_flow:
            packets[: self._first_flow] = super()._new_packets()
        packets[list(counts)] = list(counts.values())
        return packets

    def _flow(self, source: int, destination: int) -> int | None:
        flows = self._world.flows
        assert isinstance(flows, list)
        if (source, destination) not in self._flows:
            if (
                len(flows) == MAX_FLOWS
                or destination == source
                or destination >= len(self._welcomes)
            ):
                return None
            name = f"ip{len(self._flows)}"
            while name in self._names:
                name += "+"
            self._flows[source, destination] = len(flows)
            flows.append(Flow(name, source, destination, "streaming", 0, 0, 0))
            self._instruments.ledger.add_flow()
        return self._flows[source, destination]

    def _run_slot(self, slot: int, arrivals: dict[int, list[Packets]]) -> None:
        super()._run_slot(slot, arrivals)
        if arrivals:
            self._recorder.add_arrivals(slot, [one for runs in arrivals.values() for one in runs])

    def _measure(self) -> None:
        """A mesh that is short of time is measured while its agents work on the next slot."""
        control = self._world.scenario.control
        if not self._steering.is_behind or (control and control.charge):
            super()._measure()

    def _collect(self, slot: int) -> Outcome:
        super()._measure()
        return super()._collect(slot)

    def _judge(self, slot: int, outcome: Outcome) -> None:
        super()._judge(slot, outcome)
        for (source, target), runs in outcome.received.items():
            ends_here = (p.destination == target and p.flow >= self._first_flow for p in runs)
            if any(ends_here) and target in self._roster.members:
                self._roster.send(target, GotThrough(slot, source))

    def _timing(self) -> Timing:
        steering = self._steering
        planned_s = self._instruments.slots / (steering.pace or float("inf"))
        self._recorder.real_time = RealTime(
            late_slots=steering.late,
            speed=planned_s / (planned_s + steering.lag_s) if planned_s else 1.0,
            dropped=self._dropped,
        )
        return super()._timing()
