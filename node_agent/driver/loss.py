"""The control frames that one node loses. A fade lasts a slot."""

from collections.abc import Container

from node_agent.protocol.draws import is_heard, slot_key
from node_agent.protocol.orders import ControlLoss


class _Unheard:
    def __init__(self, loss: ControlLoss, slot: int, receiver: int) -> None:
        self._key, self._receiver, self._chances = slot_key(loss.seed, slot), receiver, loss.chances

    def __contains__(self, sender: object) -> bool:
        assert isinstance(sender, int)
        return not is_heard(self._key, sender, self._receiver, self._chances[sender])


def unheard(loss: ControlLoss | None, slot: int, receiver: int) -> Container[int]:
    """The peers that it does not hear in this slot. It is false if nothing can be lost."""
    return () if loss is None or slot < 0 else _Unheard(loss, slot, receiver)
