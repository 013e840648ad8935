"""Lognormal shadowing, with the rate linear in dB: a normal deviation from the long-term rate."""

import numpy as np

from coordinator.mesh import Ints, Mesh
from coordinator.scenario import Channel


class Shadowing:
    def __init__(self, mesh: Mesh, channel: Channel, rng: np.random.Generator) -> None:
        self._ends, self._row = mesh.undirected
        self._rounding_up = mesh.rate + 0.5
        self._ceiling = np.floor(mesh.rate + 3 * channel.sigma)
        self._sigma = channel.sigma
        self._rng = rng

    def draw(self, slots: int) -> Ints:
        deviation = self._rng.standard_normal((slots, len(self._ends)))
        deviation *= self._sigma
        rates = deviation.take(self._row, axis=1)  # Both directions share one deviation.
        rates += self._rounding_up
        return np.clip(rates, 0, self._ceiling, out=rates).astype(np.int64)
