"""All that measures a run of agents, fed once per slot and read out into the run folder."""

from collections.abc import Mapping, Sequence

import numpy as np

from coordinator.air.physical.arrays import LinkRecords
from coordinator.inputs.errors import InvariantError
from coordinator.measure import overhead
from coordinator.measure.control_meter import ControlMeter
from coordinator.measure.counts import Counts, SlotRow, Timing
from coordinator.measure.ledger import Ledger
from coordinator.measure.outcome import Conditions, Event, SlotOutcome
from coordinator.measure.transmissions import Row, Transmissions
from coordinator.measure.wire import WireTotals
from coordinator.mesh.mesh import Ints
from coordinator.results.recorder import Recorder
from coordinator.results.repeats import new_digest
from coordinator.running.incidents import Incidents
from coordinator.running.observer import Observer, SlotRecord
from coordinator.world.faults import NodeState
from coordinator.world.world import World
from node_agent.protocol.messages import BIAS, Packets

_NO_QUEUES: dict[int, int] = {}


class Instruments:
    """Books each slot's packets, checks them against the agents' word, and meters the messages."""

    def __init__(
        self,
        world: World,
        recorder: Recorder,
        observers: Sequence[Observer],
        links: LinkRecords,
        wire: WireTotals | None,
    ) -> None:
        self.slots = 0
        """The number of slots that have closed."""
        self.recorder = recorder
        self.ledger = Ledger(world)
        self.meter = ControlMeter(world)
        self.incidents = Incidents(world, recorder, observers, self.measure, self.ledger.wipe)
        self._recovery = self.incidents.recovery
        self._ids = world.mesh.ids
        self._observers = observers
        self._has_costs = world.has_costs
        self._links = links
        self._wire = wire
        self._transmissions = Transmissions(world.scenario.packet_bytes, new_digest(world.scenario))
        self._totals = 0, 0, 0
        """The packets that were generated, delivered and lost, up to the last slot."""
        self._conflicts = 0
        self._unmeasured: tuple[SlotRow, list[Row], Conditions, SlotOutcome] | None = None
        """The last closed slot, until `measure` has seen it."""
        self._waited = np.zeros(world.mesh.nodes)
        recorder.add_rows("agents.csv", [("slot", "node", "agent")])
        recorder.add_rows("overhead_slots.csv", [self.meter.totals.slot_columns])

    def close_slot(self, slot: int, conditions: Conditions, outcome: SlotOutcome) -> None:
        """Book the packets, which the next slot depends on. `measure` does the rest."""
        mesh, _, arrivals, states, _ = conditions
        sent = outcome.claimed
        rows, capacity = self._transmissions.record(
            slot, sent, mesh, _rates_used(conditions, outcome)
        )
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
        self.slots = slot + 1
        self._unmeasured = totals, rows, conditions, outcome

    def measure(self) -> None:
        """Measure the last closed slot, once, before the next one closes or a fault strikes."""
        if self._unmeasured is None:
            return
        totals, rows, conditions, outcome = self._unmeasured
        self._unmeasured = None
        _, rates, _, states, cut = conditions
        slot, ledger = totals.slot, self.ledger
        counts = self.meter.close_slot(slot, outcome)
        by_kind = counts.sum(axis=0)
        depth = max([done.depth for done in outcome.dones.values()], default=0)
        self.meter.totals.add_depths([depth])
        assert outcome.on_air is not None
        self.meter.totals.add_air(outcome.on_air, states.count("up"))
        self._recovery.close_slot(outcome.dones, totals.delivered, by_kind[BIAS, ::2].tolist())
        self.meter.totals.add_costs(rates.offered, rates.given_up)
        control = None
        if self._has_costs:
            control = overhead.control_row(len(outcome.failed), rates.offered, rates.given_up)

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
            record = SlotRecord(
                totals=totals,
                transmissions=rows,
                queues=queues,
                states=states,
                cut=cut,
                by_kind=by_kind,
                lgs_depth=depth,
                control=control,
                mesh=self.incidents.moved_mesh,
                failed=outcome.failed,
                wire=self._wire.latest if self._wire else None,
            )
            for observer in self._observers:
                observer.slot(record)

    def counts(self, timing: Timing) -> Counts:
        """Count the closed slots, and hand the recorder the tables that are written whole."""
        self.measure()
        transmissions, mesh = self._transmissions, self.incidents.all_links()
        link_slots, link_capacity, link_failed = transmissions.by_link(mesh)
        wire = self._wire.latest if self._wire else None
        counts = Counts(
            slots=self.slots,
            digest=transmissions.digest.hex(),
            early_digest=transmissions.digest.early_hex(),
            early_slots=transmissions.digest.early_slots,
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
            shared=transmissions.shared,
            control=self.meter.totals.summarize(self.slots, sum(self.ledger.delivered_bytes), wire),
        )
        self.recorder.put_table("overhead_nodes.csv", self.meter.totals.node_table())
        return self.incidents.added_to(counts)

    def _note_give_ups(self, slot: int, conditions: Conditions, outcome: SlotOutcome) -> None:
        """Record the neighbors that agents gave up, and whether those were in fact there."""
        for node in sorted(node for node, done in outcome.dones.items() if done.gave_up):
            for other in outcome.dones[node].gave_up:
                link = min(node, other), max(node, other)
                wrong = conditions.states[other] == "up" and link not in conditions.cut
                wrong &= other in conditions.mesh.neighbors[node]
                self.meter.totals.wrong_give_ups += wrong
                subject = f"{self._ids[node]} {self._ids[other]}"
                detail = "wrongly" if wrong else ""
                self.incidents.event(Event(slot, "give-up", "agent", subject, detail))

    def _book(
        self,
        slot: int,
        outcome: SlotOutcome,
        arrivals: Mapping[int, list[Packets]],
        states: list[NodeState],
    ) -> None:
        """Move the slot's packets in the ledger. Raises `InvariantError` where agents disagree."""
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


def _rates_used(conditions: Conditions, outcome: SlotOutcome) -> Ints:
    """The rate at which each link could send, which is higher for one that held the air."""
    rates, index = conditions.rates, conditions.mesh.link_index
    if rates.held is None:
        return rates.left
    links = [index[node, target] for node, done in outcome.dones.items() for target in done.held]
    used = rates.left.copy()
    used[links] = rates.held[links]
    return used
