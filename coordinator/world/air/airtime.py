"""What control frames cost: who sends and repeats them, and the time that they take from data.

A slot goes: `data_rate` for each link; `send` for distances and reports, and `close_phase`; for
each mini-slot of the scheduler, `relay` for its messages and then `close_minislot`; under `charge`,
`pay`, after `owe` for each sender unless mini-slots are charged; and last `close_slot`.

Time within a slot counts in parts. Frames take their turns in each neighborhood, and a phase ends
for the whole mesh when the busiest neighborhood has sent its last.

`data_rate` and `pay` take one link or node, or an array of them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coordinator.world.mesh import Ints
from node_agent.protocol.control import BY_MINISLOTS, ControlKeys
from node_agent.protocol.draws import mix, unsigned

SHARE = 1 << 20
"""A slot has this many parts, and airtime is charged in whole parts."""
MOST_DEBT = 1 << 50
"""The cap on the airtime that a node owes: more parts than any run has."""
FRAMES, BYTES = range(2)
MESSAGE, PHASE_BEGAN, BUSY_UNTIL = range(3)
"""The cells of `Airtime.counters`: the number of the last message, and two times."""
_LONGEST_FRAME = 1 << 40
"""In parts. It keeps sums within 64 bits."""


class Airtime(NamedTuple):
    keys: ControlKeys
    header_bytes: int
    parts_per_byte: float
    parts_per_frame: float
    source: Ints
    target: Ints
    first_hearer: Ints
    hearer: Ints
    """From hearer[first_hearer[i]] on stand node i and its radio neighbors."""
    first_listener: Ints
    listener: Ints
    """The same, less the nodes that take no part in the slot."""
    parent: NDArray[np.int16]
    hops: NDArray[np.int16]
    """Both by [source, node], in the source's tree of relays."""
    debt: Ints
    paid: Ints
    """The parts of the next slot that each node lacks for data."""
    sent: Ints
    """In the open slot, by [node, kind, frames or bytes]. The caller reads and clears it."""
    heard: Ints
    """The same by [frames or bytes, node], for all that a node hears."""
    counters: Ints
    busy_until: Ints
    """By node: when its neighborhood has sent all that it has so far."""
    relayed: Ints
    """By node: the number of the last message that it was to send."""
    waiting: Ints
    """By hop: how many nodes have something to send in the open mini-slot."""
    sender: Ints
    """By [hop, place]: which."""
    messages: Ints
    size: Ints
    """Both by [hop, node]."""


def data_rate(air: Airtime, key: Any, link: Any, rate: Any) -> Any:
    """What the control frames of earlier slots leave of a link's rate, rounded at random."""
    share = SHARE - np.maximum(air.paid[air.source[link]], air.paid[air.target[link]])
    rounding = np.int64(mix(mix(~key) + unsigned(link))) & (SHARE - 1)
    return (rate * share + rounding) // SHARE


def send(air: Airtime, kind: int, node: int, frames: int, size: int) -> None:
    air.sent[node, kind, FRAMES] += frames
    octets = size + frames * air.header_bytes
    air.sent[node, kind, BYTES] += octets
    parts = int(min(_parts(air, frames, octets), _LONGEST_FRAME))
    busy_until, began, last = air.busy_until, air.counters[PHASE_BEGAN], air.counters[BUSY_UNTIL]
    for listener in air.listener[air.first_listener[node] : air.first_listener[node + 1]]:
        before = busy_until[listener]
        busy_until[listener] = until = (before if before > began else began) + parts
        if until > last:
            last = until
    air.counters[BUSY_UNTIL] = last


def close_phase(air: Airtime) -> None:
    air.counters[PHASE_BEGAN] = air.counters[BUSY_UNTIL]


def relay(
    air: Airtime, source: int, size: int, listeners: Iterable[int], same: bool = False
) -> None:
    """Have a message sent on until these nodes hear it. It may be the `same` as the last one."""
    air.counters[MESSAGE] = number = air.counters[MESSAGE] + (not same)
    parent, relayed, messages = air.parent, air.relayed, air.messages
    for listener in listeners:
        node = parent[source, listener]
        while relayed[node] != number:
            relayed[node], hop = number, air.hops[source, node]
            if not messages[hop, node]:
                air.sender[hop, air.waiting[hop]] = node
                air.waiting[hop] += 1
            messages[hop, node] += 1
            air.size[hop, node] += size
            node = parent[source, node]


def close_minislot(air: Airtime, kind: int) -> None:
    """Send what waits, one hop after the other. Under `bundle`, a node's messages share a frame."""
    for hop in range(len(air.waiting)):
        for place in range(air.waiting[hop]):
            node = air.sender[hop, place]
            frames = 1 if air.keys.bundle else air.messages[hop, node]
            send(air, kind, node, frames, air.size[hop, node])
            air.messages[hop, node] = air.size[hop, node] = 0
        air.waiting[hop] = 0
        close_phase(air)


def owe(air: Airtime, sender: int) -> None:
    """What this node has sent in the slot has taken its own air, and that of its neighbors."""
    frames = size = 0
    for kind in range(air.sent.shape[1]):
        frames += air.sent[sender, kind, FRAMES]
        size += air.sent[sender, kind, BYTES]
    for node in air.hearer[air.first_hearer[sender] : air.first_hearer[sender + 1]]:
        air.heard[FRAMES, node] += frames
        air.heard[BYTES, node] += size


def pay(air: Airtime, node: Any) -> None:
    """A node pays off up to one slot of its debt."""
    if air.keys.charge == BY_MINISLOTS:
        owed = air.counters[BUSY_UNTIL]
    else:
        cost = _parts(air, air.heard[FRAMES, node], air.heard[BYTES, node])
        owed = np.int64(np.minimum(cost, MOST_DEBT))
        air.heard[FRAMES, node] = air.heard[BYTES, node] = 0
    debt = np.minimum(air.debt[node] + owed, MOST_DEBT)
    air.paid[node] = np.minimum(debt, SHARE)
    air.debt[node] = debt - air.paid[node]


def close_slot(air: Airtime) -> int:
    """Returns the parts that all its phases took."""
    parts = air.counters[BUSY_UNTIL]
    air.busy_until[:] = air.counters[PHASE_BEGAN] = air.counters[BUSY_UNTIL] = 0
    return int(parts)


def _parts(air: Airtime, frames: Any, octets: Any) -> Any:
    """The time of these frames, to be rounded down."""
    return octets * air.parts_per_byte + frames * air.parts_per_frame + 0.5
