"""Which control frames are lost. A fade lasts a slot, and is a function of the seed."""

from collections.abc import Mapping
from typing import Any

_MASK = 2**64 - 1


def mix(value: Any) -> Any:
    """One step of SplitMix64, on a number or an array of unsigned ones."""
    value = (value + 0x9E3779B97F4A7C15) & _MASK
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & _MASK
    return value ^ value >> 31


def slot_key(seed: int, slot: int) -> int:
    return int(mix(mix(seed) + slot))


def draw(key: int, sender: int, receiver: int) -> float:
    """Uniform in [0, 1). The receiver hears the sender if this is under their chance."""
    bits: int = mix(mix(key + sender) + receiver) >> 11
    return bits / 2**53


class Unheard:
    """The peers that one receiver does not hear in one slot."""

    __slots__ = ("_chances", "_key", "_receiver")

    def __init__(self, key: int, receiver: int, chances: Mapping[int, float]) -> None:
        self._key, self._receiver, self._chances = key, receiver, chances

    def __contains__(self, sender: object) -> bool:
        assert isinstance(sender, int)
        return draw(self._key, sender, self._receiver) >= self._chances[sender]
