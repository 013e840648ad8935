"""Which radio neighbors have fallen silent, and for how long."""

from collections.abc import Collection


class Silences:
    def __init__(self, neighbors: frozenset[int], limit: int | None) -> None:
        self._neighbors = neighbors
        self._limit = limit
        self._slots: dict[int, int] = {}

    @property
    def undecided(self) -> bool:
        """Whether a silent neighbor is yet to be given up."""
        return bool(self._slots and self._limit and min(self._slots.values()) < self._limit)

    def close_slot(self, heard: Collection[int]) -> tuple[list[int], bool]:
        """The neighbors to give up now, and whether a silent one was heard again."""
        before = self._slots
        self._slots = {n: before.get(n, 0) + 1 for n in self._neighbors if n not in heard}
        given_up = sorted(n for n, slots in self._slots.items() if slots == self._limit)
        return given_up, any(n in heard for n in before)
