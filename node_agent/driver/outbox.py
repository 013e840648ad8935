"""Where the core puts its frames, and the count of them."""

from collections.abc import Collection, Iterable
from typing import Protocol

from node_agent.protocol.messages import KINDS, PeerMessage
from node_agent.protocol.replies import Reply
from node_agent.protocol.wire import encode

COORDINATOR = -1


class Carrier(Protocol):
    """Delivers frames in order between any two parties, and in no order across pairs."""

    def send(self, peers: Iterable[int], frame: bytes) -> None: ...

    def locate(self, peer: int, endpoint: str | None) -> None:
        """From now on `peer` is at this endpoint, or at none."""


class Outbox:
    __slots__ = ("_send", "_tally", "dropped")

    def __init__(self, carrier: Carrier) -> None:
        self.dropped = 0
        self._send = carrier.send
        self._tally = [0] * (2 * len(KINDS))

    def control(self, kind: int, message: PeerMessage, peers: Collection[int]) -> int:
        """Send one message to several peers, and count it. Returns its size."""
        frame = encode(message)
        self._send(peers, frame)
        self.count(kind, len(peers), len(frame))
        return len(frame)

    def uncounted(self, peer: int, message: PeerMessage | Reply) -> None:
        """Send data, or a message that its receiver counts."""
        self._send((peer,), encode(message))

    def count(self, kind: int, messages: int, size: int) -> None:
        self._tally[2 * kind] += messages
        self._tally[2 * kind + 1] += messages * size

    def take_counts(self) -> tuple[list[int], int]:
        """The tally and the number of dropped frames, since the last call."""
        counts = self._tally, self.dropped
        self._tally, self.dropped = [0] * len(self._tally), 0
        return counts
