from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_agent.driver.dispatcher import Dispatcher
from node_agent.protocol import wire
from node_agent.protocol.air_encoding import compact
from node_agent.protocol.messages import (
    Bid,
    Data,
    Decision,
    Distances,
    NoReport,
    Packets,
    Promise,
    Report,
    StampedDistances,
    StampedReport,
    TimedDecision,
)
from node_agent.protocol.orders import Link, Open, Wake, Welcome
from node_agent.protocol.replies import Done, Nap, Receipt, Registration

PACKETS = [Packets(0, 2, 5, 100, 3)]
LINK = Link(1, 9.5, frozenset({0, 1}), frozenset({1}))
SAMPLES = [
    (wire.decode_peer_message, Distances(-3, 1, [(2, 0, 4096, 0), (3, 1, None, 2)], True, False)),
    (wire.decode_peer_message, Report(7, 1, {2: 300})),
    (wire.decode_peer_message, Bid(7, 1, {2: 2**40})),
    (wire.decode_peer_message, Decision(7, 1, 2, [0])),
    (wire.decode_peer_message, Data(7, 1, PACKETS)),
    (wire.decode_peer_message, StampedDistances(7, 1, [], False, False, 8, 3, [2])),
    (wire.decode_peer_message, StampedReport(7, 1, {2: 300}, 8)),
    (wire.decode_peer_message, NoReport(7, 1, True)),
    (wire.decode_peer_message, TimedDecision(7, 1, 2, [0], {0: 1, 2: 3})),
    (
        wire.decode_order,
        Welcome(0, [LINK], frozenset({1}), frozenset({0}), "maxu", "rate", 9.5, 9.5, 3),
    ),
    (wire.decode_order, Open(7, [4], PACKETS, [3], [], {1: "ipc://x", 2: None})),
    (wire.decode_reply, Registration("é", "ipc://x", 1)),
    (wire.decode_reply, Done(7, 3, {1: 5}, {1: PACKETS}, [0] * 10, 6, 0, 0, [], False, True)),
    (wire.decode_peer_message, Promise(7, 1, 12, {2: 300}, 8, True)),
    (wire.decode_order, Wake(7, [4], PACKETS, [3], [], {}, (1,), 5, (1,), (1, 2))),
    (wire.decode_reply, Nap(7, 0, {}, {}, [0] * 10, 6, 0, 0, [], False, False, None, 12, 1)),
    (wire.decode_reply, Receipt(7, 1, PACKETS)),
]
DECODERS = [wire.decode_peer_message, wire.decode_order, wire.decode_reply]


def device_takes(frame):
    return Dispatcher(Registration("a", "a", 1), SimpleNamespace(send=None)).from_peer(frame)


@pytest.mark.parametrize(("decode", "message"), SAMPLES)
def test_only_the_whole_frame_of_this_version_decodes(decode, message):
    frame = wire.encode(message)
    assert [other(frame) for other in DECODERS] == [
        message if other is decode else None for other in DECODERS
    ]
    spoiled = [frame[:length] for length in range(len(frame))]
    spoiled += [frame + b"\0", bytes([wire.VERSION + 1]) + frame[1:]]
    assert [decode(frame) for frame in spoiled] == [None] * len(spoiled)
    assert device_takes(frame) == (decode is wire.decode_peer_message)
    assert not any(map(device_takes, spoiled))


def test_oversized_negative_and_deeply_nested_frames_are_dropped():
    huge = Report(1, 1, dict.fromkeys(range(wire.MAX_FRAME // 4), 1))
    frames = [wire.encode(huge), wire.encode(Report(1, 1, {2: -1}))]
    frames += [
        b"\x02\x95\x02\x01\x01\x80" + b"\x91" * 200_000,
        b"\x02\x94\x06\x01\x01\xdd\xff\xff\xff\xff",
    ]
    assert [wire.decode_peer_message(frame) for frame in frames] == [None] * 4
    assert not any(map(device_takes, frames))


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.integers(0, 60), st.integers(0, 4), st.binary(max_size=12))
def test_a_damaged_frame_is_dropped_or_is_a_valid_message(sample, place, cut, patch):
    frame = wire.encode(sample[1])
    for damaged in (frame[:place] + patch + frame[place + cut :], b"\x02" + patch):
        assert device_takes(damaged) == (wire.decode_peer_message(damaged) is not None)
        for decode in DECODERS:
            message = decode(damaged)
            assert message is None or wire.encode(decode(wire.encode(message))) == wire.encode(
                message
            )


def leb128(frame):
    number = shift = 0
    for byte in frame:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield number
            number = shift = 0


@given(st.dictionaries(st.integers(0, 5000), st.integers(1, 2**62)), st.booleans())
def test_the_compact_encoding_loses_nothing(table, won):
    pairs = [number for pair in table.items() for number in pair]
    assert [*leb128(compact(StampedReport(7, 300, table, 9)))] == [len(table), *pairs, 9]
    assert [*leb128(compact(Bid(7, 300, table)))] == [300, len(table), *pairs]
    sender, count, *links = leb128(compact(Decision(7, 300, 0 if won else None, [*table])))
    assert (sender, divmod(count, 2), links) == (300, (len(table), won), [0] * won + [*table])
