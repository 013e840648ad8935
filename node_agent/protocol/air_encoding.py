"""The compact form of reports, bids and decisions on the air.

A message is a series of unsigned LEB128 numbers. It has no slot number, since radios share a
clock, and its mini-slot tells its kind. A report's sender stands in the frame's header; a bid or a
decision may be relayed, and so names its source.
"""

from collections.abc import Iterable
from itertools import chain

from node_agent.protocol.messages import Bid, Decision, Report, StampedReport


def compact(message: Report | Bid | Decision) -> bytes:
    if isinstance(message, Report):
        table = message.queues or {}
        stamp = [message.stamp] if isinstance(message, StampedReport) else []
        return _numbers([len(table), *chain(*table.items()), *stamp])
    if isinstance(message, Bid):
        return _numbers(
            [message.sender, len(message.utilities), *chain(*message.utilities.items())]
        )
    won = [] if message.won is None else [message.won]
    return _numbers([message.sender, 2 * len(message.lost) + len(won), *won, *message.lost])


def _numbers(numbers: Iterable[int]) -> bytes:
    encoded = bytearray()
    for number in numbers:
        while number > 127:
            encoded.append(number & 127 | 128)
            number >>= 7
        encoded.append(number)
    return bytes(encoded)
