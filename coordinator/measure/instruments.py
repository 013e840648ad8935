"""All that measures a run of agents, fed once per slot and read out into the run folder."""

from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.inputs.errors import InvariantError
from coordinator.measure import overhead
from coordinator.measure.control_meter import ControlMeter
from coordinator.measure.incidents import Incidents
from coordinator.measure.ledger import Ledger
from coordinator.measure.observer import Event, Observer, SlotRecord
from coordinator.measure.outcome import Conditions, Outcome
from coordinator.measure.transmissions import Row, Transmissions
from coordinator.results.figures import Counts
from coordinator.results.recorder import Recorder, SlotRow
from coordinator.results.result import Result
from coordinator.results.summary import RealTime, Status, Timing
from coordinator.world.air.physical.arrays import LinkRecords
from coordinator.world.faults import NodeState
from coordinator.world.world import World
from node_agent.protocol.messages import BIAS, Packets

_NO_QUEUES: dict[int, int] = {}


class Instruments:
    def __init__(
        self,
        world: World,
        recorder: Recorder,
        observers: Sequence[Observer],
        links: LinkRecords,
    ) -> None:
        self.slots = 0
        """How many have closed."""
        self.recorder = recorder
        self.ledger = Ledger(world)
        self.meter = ControlMeter(world)
        self.incidents = Incidents(world, recorder, observers, self.measure, self.ledger.wipe)
        self._recovery, self._ids = self.incidents.recovery, world.mesh.ids
        self._observers = observers
        self._has_costs, self._links = world.has_costs, links
        self._transmissions = Transmissions(world.scenario.packet_bytes)
        self._totals, self._conflicts = (0, 0, 0), 0
        self._unmeasured: tuple[SlotRow, list[Row], Conditions, Outcome] | None = None
        self._waited = np.zeros(world.mesh.nodes)
        recorder.add_rows("agents.csv", [("slot", "node", "agent")])
        recorder.add_rows("overhead_slots.csv", [self.meter.totals.slot_columns])

    def close_slot(self, slot: int, conditions: Conditions, outcome: Outcome) -> None:
        """Book the packets, which the next slot depends on. `measure` does the rest."""
        mesh, _, rates, arrivals, states, _ = conditions
        sent = outcome.claimed
        rows, capacity = self._transmissions.record(slot, sent, mesh, rates)
        self._conflicts += outcome.conflicts
        self._transmissions.note_failures(outcome.failed)
        self._book(slot, outcome, arrivals, states)
        ledger = self.ledger
        before, self._totals = self._totals, (ledger.generated, ledger.delivered, ledger.lost)
        generated, delivered, lost = (
            now - old for now, old in zip(self._totals, before, strict=True)
        )
        packets = sum(row[4] for row in rows)
        holders = list(ledger.holders)
        backlogs = [ledger.backlog[node] for node in holders]
        totals = SlotRow(
            slot, generated, delivered, sum(backlogs), lost, len(sent), packets, capacity
        )
        self._waited[holders] += backlogs
        self.slots, self._unmeasured = slot + 1, (totals, rows, conditions, outcome)

    def measure(self) -> None:
        """Measure the last closed slot, once, before the next one closes or a fault strikes."""
        if self._unmeasured is None:
            return
        (totals, rows, conditions, outcome), self._unmeasured = self._unmeasured, None
        _, offered, rates, _, states, cut = conditions
        slot, ledger = totals.slot, self.ledger
        counts = self.meter.close_slot(slot, outcome)
        by_kind = counts.sum(axis=0)
        depth = max([done.depth for done in outcome.dones.values()], default=0)
        self.meter.totals.add_depths([depth])
        assert outcome.on_air is not None
        self.meter.totals.add_air(outcome.on_air, states.count("up"))
        self._recovery.close_slot(outcome.dones, totals.delivered, by_kind[BIAS, ::2].tolist())
        costs = len(outcome.failed), offered, offered - int(rates.sum())
        self.meter.totals.add_costs(*costs[1:])
        control = overhead.control_row(*costs) if self._has_costs else None

        self.recorder.add_rows("slots.csv", [(*totals, *(control or ()))])
        self.recorder.add_rows("overhead_slots.csv", [overhead.slot_row(slot, depth, by_kind)])
        self.recorder.add_transmissions(rows)
        if self.recorder.tracing:
            held = ((node, ledger.by_destination(node)) for node in ledger.holders)
            waiting = [(node, *queue) for node, queues in held for queue in queues.items()]
            self.recorder.add_queues(slot, sorted(waiting))
        self._note_give_ups(slot, conditions, outcome)
        if self._observers:
            queues = [_NO_QUEUES] * len(states)
            for node in ledger.holders:
                queues[node] = ledger.by_destination(node)
            measures = dict(zip(overhead.MEASURES, by_kind.sum(axis=0).tolist(), strict=True))
            record = SlotRecord(
                totals,
                rows,
                queues,
                states,
                cut,
                **measures,
                lgs_depth=depth,
                control=control,
                mesh=self.incidents.moved_mesh,
                failed=outcome.failed,
            )
            for observer in self._observers:
                observer.slot(record)

    def save(
        self, timing: Timing, real_time: RealTime | None, status: Status, error: str | None
    ) -> Result:
        self.measure()
        transmissions, mesh = self._transmissions, self.incidents.all_links()
        link_slots, link_capacity, link_failed = transmissions.by_link(mesh)
        counts = Counts(
            slots=self.slots,
            digest=transmissions.digest.hex(),
            conflicts=self._conflicts,
            flows=self.ledger.flow_counts(),
            routes=transmissions.routes(),
            link_slots=link_slots,
            link_capacity=link_capacity,
            link_failed=link_failed,
            radio=self._links.tally(mesh),
            mesh=mesh,
            backlog=np.array(self.ledger.backlog),
            waited=self._waited,
            timing=timing,
            real_time=real_time,
            shared=transmissions.shared,
            control=self.meter.totals.summarize(self.slots, sum(self.ledger.delivered_bytes)),
        )
        self.meter.totals.store(self.recorder)
        return self.recorder.save(self.incidents.added_to(counts), status, error)

    def _note_give_ups(self, slot: int, conditions: Conditions, outcome: Outcome) -> None:
        for node in sorted(node for node, done in outcome.dones.items() if done.gave_up):
            for other in outcome.dones[node].gave_up:
                link = min(node, other), max(node, other)
                wrong = conditions.states[other] == "up" and link not in conditions.cut
                wrong &= other in conditions.mesh.neighbors[node]
                self.meter.totals.wrong_give_ups += wrong
                subject = f"{self._ids[node]} {self._ids[other]}"
                self.incidents.event(Event(slot, "give-up", "agent", subject, "wrongly" * wrong))

    def _book(
        self,
        slot: int,
        outcome: Outcome,
        arrivals: Mapping[int, list[Packets]],
        states: list[NodeState],
    ) -> None:
        ledger = self.ledger
        for node, done in outcome.dones.items():
            ledger.verify(slot, node, done.backlog)
        for link, packets in outcome.received.items():
            if outcome.claimed.get(link, packets) != packets:
                raise InvariantError(
                    f"slot {slot}: {self._ids[link[1]]!r} got other packets than sent"
                )
        if unreceived := outcome.claimed.keys() ^ outcome.received.keys():
            source, target = (self._ids[end] for end in min(unreceived))
            raise InvariantError(f"slot {slot}: {source!r} and {target!r} differ on what was sent")
        ledger.move(slot, outcome.claimed)
        for node, packets in arrivals.items():
            ledger.arrive(node, packets, up=states[node] == "up")
            if states[node] != "up":
                self._recovery.blame(node, sum(p.count for p in packets))
