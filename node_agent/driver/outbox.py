"""Where an agent puts its frames, and the count of them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

from msgspec.structs import replace

from node_agent.protocol.broadcasts import Broadcasts
from node_agent.protocol.messages import KINDS, Data, Packets, PeerMessage, Record
from node_agent.protocol.orders import GotThrough, Heard
from node_agent.protocol.replies import Receipt, Reply
from node_agent.protocol.wire import decode_broadcasts, encode

COORDINATOR = -1


class Carrier(Protocol):
    """Delivers frames in order between any two parties, and in no order across pairs."""

    def send(self, peers: Iterable[int], frame: bytes) -> None: ...

    def locate(self, peer: int, endpoint: str | None) -> None:
        """From now on `peer` is at this endpoint, or at none."""


class Contents(Protocol):
    """Where real programs run: whoever fills their packets, and empties them at the end."""

    def fill(self, packets: Packets) -> Packets: ...

    def sending(self, data: Data) -> None: ...

    def hold(self, data: Data) -> None: ...

    def undo(self, arrivals: Iterable[Packets]) -> None: ...

    def deliver(self, order: GotThrough) -> None: ...

    def meet(self, neighbors: Collection[int]) -> None: ...

    def take_broadcasts(self, count: int) -> list[bytes]: ...

    def hear_broadcasts(self, frames: Iterable[bytes]) -> None: ...


def bare(runs: list[Packets]) -> list[Packets]:
    """As the coordinator gets them: without their contents."""
    return [one if one.datagrams is None else replace(one, datagrams=None) for one in runs]


class Outbox:
    def __init__(self, carrier: Carrier) -> None:
        self.dropped = 0
        self.contents: Contents | None = None
        self._send = carrier.send
        self._tally = [0] * (2 * len(KINDS))

    def broadcast(self, kind: int, message: Record, peers: Collection[int]) -> int:
        """Send one control message to several peers, and count it. Returns its size."""
        frame = encode(message)
        self._send(peers, frame)
        self.count(kind, len(peers), len(frame))
        return len(frame)

    def answer(self, peer: int, message: PeerMessage) -> None:
        """The peer counts it, since this agent may be done with the slot, or asleep."""
        self._send((peer,), encode(message))

    def send_data(self, target: int, data: Data) -> None:
        if self.contents is not None:
            self.contents.sending(data)
        self._send((target,), encode(data))

    def acknowledge(self, data: Data) -> None:
        if self.contents is not None:
            self.contents.hold(data)
        self.tell_coordinator(Receipt(data.slot, data.sender, bare(data.packets)))

    def send_broadcasts(self, order: Heard) -> None:
        if self.contents is not None:
            frames = self.contents.take_broadcasts(order.frames)
            self._send(order.hearers, encode(Broadcasts(frames)))

    def hear_broadcasts(self, frame: bytes) -> bool:
        """Returns whether the frame held some."""
        if self.contents is None or (message := decode_broadcasts(frame)) is None:
            return False
        self.contents.hear_broadcasts(message.frames)
        return True

    def tell_coordinator(self, reply: Reply) -> None:
        self._send((COORDINATOR,), encode(reply))

    def count(self, kind: int, messages: int, size: int) -> None:
        self._tally[2 * kind] += messages
        self._tally[2 * kind + 1] += messages * size

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For a node that goes through its past again. Afterwards the tally starts from zero."""
        kept = self._send, self.contents, self.dropped
        self._send, self.contents = lambda peers, frame: None, None
        try:
            yield
        finally:
            self.take_counts()
            self._send, self.contents, self.dropped = kept

    def take_counts(self) -> tuple[list[int], int]:
        """The tally and the number of dropped frames, since the last call."""
        counts = self._tally, self.dropped
        self._tally, self.dropped = [0] * len(self._tally), 0
        return counts
