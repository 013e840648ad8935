"""The account of every packet: where it waits, or how it ended.

The ledger follows packets by their sequence numbers. A packet can leave only the node that holds
it, so one that is invented, copied or delivered twice fails the run.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

import numpy as np
from msgspec.structs import replace

from coordinator.inputs.errors import InvariantError
from coordinator.results.figures import FlowCounts
from coordinator.world.mesh import Ints
from coordinator.world.traffic.flows import Flow
from coordinator.world.world import World
from node_agent.protocol.messages import Packets

Cause = Literal["lost_in_node", "lost_in_flight", "lost_source_down", "lost_refused"]
Spans = list[tuple[int, int]]
"""Ranges of sequence numbers, as (first, past the last)."""


class Ledger:
    def __init__(self, world: World) -> None:
        self.generated = self.delivered = self.lost = 0
        self.flows: list[Flow] = []
        self.backlog = [0] * world.mesh.nodes
        self.queues: list[dict[int, int]] = [{} for _ in world.mesh.ids]
        """For each node, its packets by commodity."""
        self.holders: set[int] = set()
        """The nodes that hold any."""
        self._ids = world.mesh.ids
        self._members = world.destinations
        self._buffer = world.scenario.traffic.buffer
        self._held: list[dict[tuple[int, int], Spans]] = [{} for _ in world.mesh.ids]
        """For each node, its packets by flow and slot of birth."""
        self._born: list[int] = []
        self._latencies: list[Counter[int]] = []
        self._losses: list[Counter[Cause]] = []
        for flow in world.flows:
            self.add_flow(flow)

    def add_flow(self, flow: Flow) -> None:
        self.flows.append(flow)
        self._born.append(0)
        self._latencies.append(Counter())
        self._losses.append(Counter())

    def number(self, slot: int, counts: Ints) -> dict[int, list[Packets]]:
        """A slot's new packets, by source. They count once they `arrive`."""
        arrivals: dict[int, list[Packets]] = {}
        (flows,) = counts.nonzero()
        for index, count in zip(flows.tolist(), counts[flows].tolist(), strict=True):
            flow = self.flows[index]
            packets = Packets(index, flow.destination, slot, self._born[index], count)
            arrivals.setdefault(flow.source, []).append(packets)
        return arrivals

    def arrive(self, node: int, arrivals: Iterable[Packets], up: bool) -> None:
        for packets in arrivals:
            self._born[packets.flow] += packets.count
            self.generated += packets.count
            held = self.queues[node].get(packets.commodity, 0)
            if not up:
                self._lose(packets.flow, packets.count, "lost_source_down")
            elif self._buffer is None or held + packets.count <= self._buffer:
                self._put(node, packets)
            else:
                if room := max(self._buffer - held, 0):
                    self._put(node, replace(packets, count=room))
                self._lose(packets.flow, packets.count - room, "lost_refused")

    def move(self, slot: int, source: int, target: int | None, moved: Iterable[Packets]) -> None:
        """Packets left `source`, and reached `target` or nobody."""
        for packets in moved:
            self._take(slot, source, packets)
            if target is None:
                self._lose(packets.flow, packets.count, "lost_in_flight")
            elif target in self._members[packets.destination]:
                self._latencies[packets.flow][slot - packets.birth] += packets.count
                self.delivered += packets.count
            else:
                self._put(target, packets)

    def wipe(self, node: int) -> None:
        """The node died with all that it held."""
        for (flow, _), spans in self._held[node].items():
            self._lose(flow, sum(stop - first for first, stop in spans), "lost_in_node")
        self._held[node], self.queues[node], self.backlog[node] = {}, {}, 0
        self.holders.discard(node)

    def verify(self, slot: int, node: int, backlog: int) -> None:
        """Compare an agent's own count of its packets, as the slot opened, with ours."""
        if backlog != self.backlog[node]:
            raise InvariantError(
                f"slot {slot}: node {self._ids[node]!r} holds {backlog} packets, "
                f"but the ledger has {self.backlog[node]} there"
            )

    def flow_counts(self) -> list[FlowCounts]:
        queued = [0] * len(self.flows)
        for held in self._held:
            for (flow, _), spans in held.items():
                for first, stop in spans:
                    queued[flow] += stop - first
        counts = []
        for flow, latencies in enumerate(self._latencies):
            table = np.array(sorted(latencies.items()), dtype=np.int64).reshape(-1, 2)
            losses = {str(cause): packets for cause, packets in self._losses[flow].items()}
            its, born = self.flows[flow], self._born[flow]
            counts.append(FlowCounts(its, born, queued[flow], table[:, 0], table[:, 1], **losses))
        return counts

    def _lose(self, flow: int, count: int, cause: Cause) -> None:
        self._losses[flow][cause] += count
        self.lost += count

    def _put(self, node: int, packets: Packets) -> None:
        span = packets.first, packets.first + packets.count
        self._held[node].setdefault((packets.flow, packets.birth), []).append(span)
        queues = self.queues[node]
        queues[packets.commodity] = queues.get(packets.commodity, 0) + packets.count
        self.backlog[node] += packets.count
        self.holders.add(node)

    def _take(self, slot: int, node: int, packets: Packets) -> None:
        batch, first, stop = (
            (packets.flow, packets.birth),
            packets.first,
            packets.first + packets.count,
        )
        spans = self._held[node].get(batch, [])
        span = next((span for span in spans if span[0] <= first and stop <= span[1]), None)
        if span is None or packets.destination != self.flows[packets.flow].destination:
            raise InvariantError(
                f"slot {slot}: node {self._ids[node]!r} sent what it lacks: {packets}"
            )
        spans.remove(span)
        spans += [rest for rest in ((span[0], first), (stop, span[1])) if rest[0] < rest[1]]
        if not spans:
            del self._held[node][batch]
        queues = self.queues[node]
        queues[packets.commodity] -= packets.count
        if not queues[packets.commodity]:
            del queues[packets.commodity]
        self.backlog[node] -= packets.count
        if not queues:
            self.holders.remove(node)
