"""The tables that sum a run up: by latency, route, link, node and member of a sink."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coordinator.results.figures import Counts
from coordinator.results.folder import Row
from coordinator.results.tables import Rows
from coordinator.world.mesh import Ints
from coordinator.world.world import World


class TotalTables:
    """Each method gives a header, and then the rows. It keeps nothing large of the world."""

    def __init__(self, world: World, counts: Counts) -> None:
        self._mesh = replace(counts.mesh or world.mesh)  # A copy without the cached tables.
        self._names = world.names
        self._sinks = world.sinks
        self._counts = counts

    def by_file(self) -> dict[str, Rows]:
        tables = [self.latency, self.routes, self.links, self.nodes]
        tables += [self.sinks] if self._sinks else []
        return {f"{table.__name__}.csv": table for table in tables}

    def latency(self) -> Iterator[Row]:
        yield "flow", "latency", "packets"
        for counted in self._counts.flows:
            for row in zip(counted.latencies.tolist(), counted.packets.tolist(), strict=True):
                yield counted.flow.name, *row

    def routes(self) -> Iterator[Row]:
        yield "source", "target", "destination", "packets"
        for *ends, packets in self._counts.routes.tolist():
            yield *(self._names[end] for end in ends), packets

    def links(self) -> Iterator[Row]:
        yield "source", "target", "rate", "slots", "sent", "capacity"
        mesh, counts = self._mesh, self._counts
        columns = mesh.rate, counts.link_slots, self._carried(), counts.link_capacity
        for (source, target), *values in zip(
            mesh.link_index, *(column.tolist() for column in columns), strict=True
        ):
            yield mesh.ids[source], mesh.ids[target], *values

    def nodes(self) -> Iterator[Row]:
        yield "node", "x", "y", "sent", "received", "queued", "waiting_share"
        mesh, counts, carried = self._mesh, self._counts, self._carried()
        columns = (
            *(
                np.bincount(end, carried, mesh.nodes).astype(np.int64)
                for end in (mesh.source, mesh.target)
            ),
            counts.backlog,
            counts.waited / max(counts.waited.sum(), 1),
        )
        for name, place, *values in zip(
            mesh.ids, mesh.places(), *(column.tolist() for column in columns), strict=True
        ):
            yield name, *place, *values

    def sinks(self) -> Iterator[Row]:
        yield "sink", "node", "delivered", "share"
        routes, ids = self._counts.routes, self._mesh.ids
        for index, (name, members) in enumerate(self._sinks.items(), len(ids)):
            _, target, _, packets = routes[routes[:, 2] == index].T
            took = np.bincount(target, packets, len(ids))[list(members)].astype(np.int64).tolist()
            total = max(sum(took), 1)
            for member, delivered in zip(members, took, strict=True):
                yield name, ids[member], delivered, delivered / total

    def _carried(self) -> Ints:
        carried = np.zeros(self._mesh.links, dtype=np.int64)
        for source, target, _, packets in self._counts.routes.tolist():
            carried[self._mesh.link_index[source, target]] += packets
        return carried
