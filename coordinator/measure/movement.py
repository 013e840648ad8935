"""The record of where nodes were, and of the links that came and went."""

import numpy as np

from coordinator.measure.transmissions import Ends
from coordinator.results.recorder import Recorder
from coordinator.results.summary import LinkChanges
from coordinator.world.mesh import Mesh


class MovementLog:
    def __init__(self, mesh: Mesh, recorder: Recorder) -> None:
        self.mesh = mesh
        self._recorder = recorder
        self._pairs: set[Ends] = set()
        self._came = self._went = 0
        self._first_places = mesh.positions.copy()
        self._rates = dict(zip(mesh.link_index, mesh.rate.tolist(), strict=True))
        """The last one of each link that there has been."""
        recorder.add_rows("positions.csv", [("slot", "node", "x", "y")])
        recorder.add_rows("link_changes.csv", [("slot", "source", "target", "change")])

    @property
    def changes(self) -> LinkChanges:
        return LinkChanges(came=self._came, went=self._went)

    def place(self, slot: int, mesh: Mesh) -> None:
        self.mesh, ids = mesh, mesh.ids
        places = zip(ids, mesh.places(), strict=True)
        self._recorder.add_rows("positions.csv", [(slot, name, *place) for name, place in places])
        np.copyto(self._first_places, mesh.positions, where=np.isnan(self._first_places))
        self._rates.update(zip(mesh.link_index, mesh.rate.tolist(), strict=True))
        pairs = {(low, high) for low, high in mesh.undirected[0].tolist()}
        changed = sorted(pairs ^ self._pairs)
        rows = [(slot, ids[a], ids[b], "up" if (a, b) in pairs else "down") for a, b in changed]
        self._recorder.add_rows("link_changes.csv", rows)
        if slot:
            self._came += len(pairs - self._pairs)
            self._went += len(self._pairs - pairs)
        self._pairs = pairs

    def all_links(self) -> Mesh:
        """A mesh of all that there have been, with each node where it first was."""
        ends = sorted(self._rates)
        source, target = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        rate = np.array([self._rates[link] for link in ends])
        return Mesh(self.mesh.ids, self._first_places.copy(), source, target, rate, self.mesh.notes)
