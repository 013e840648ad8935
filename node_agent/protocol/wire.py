"""Messages as frames: one version byte, then MessagePack."""

from typing import Any, Generic, TypeVar

import msgspec

from node_agent.protocol.broadcasts import Broadcasts
from node_agent.protocol.messages import Knock, PeerMessage, Record
from node_agent.protocol.orders import Order
from node_agent.protocol.replies import Reply

VERSION = 4
MAX_FRAME = 4 << 20
"""A longer frame is counted and dropped."""
MAX_BUFFERED = 64 << 20
"""ZeroMQ cuts off a peer that announces a longer frame, before it takes the memory."""

_PREFIX = bytes([VERSION])
_encode = msgspec.msgpack.Encoder().encode

T = TypeVar("T")


def encode(message: Record) -> bytes:
    return _PREFIX + _encode(message)


class Decoder(Generic[T]):
    def __init__(self, messages: Any) -> None:
        self._decode = msgspec.msgpack.Decoder(messages).decode

    def decode(self, frame: bytes) -> T | None:
        """The message, or None for a frame that is anything else."""
        if not 1 < len(frame) <= MAX_FRAME or frame[0] != VERSION:
            return None
        try:
            message: T = self._decode(frame[1:])
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return None
        return message


decode_peer_message = Decoder[PeerMessage](PeerMessage).decode
decode_knock = Decoder[Knock](Knock).decode
decode_broadcasts = Decoder[Broadcasts](Broadcasts).decode
decode_order = Decoder[Order](Order).decode
decode_reply = Decoder[Reply](Reply).decode
