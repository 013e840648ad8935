"""The messages between agents. Nodes go by index, and a link by its two ends.

`orders` and `replies` have those from and to the coordinator.
"""

from typing import Annotated, final

from msgspec import Meta, Struct

Natural = Annotated[int, Meta(ge=0)]
Positive = Annotated[int, Meta(ge=1)]

KINDS = ("bias", "queues", "bids", "decisions", "lockstep")
"""The kinds of control message between agents, in the order of `Done.tally`."""
BIAS, QUEUES, BIDS, DECISIONS, LOCKSTEP = range(len(KINDS))

URGENT = 1 << 20
"""A bulk commodity is named by its destination, and an urgent one by its destination less this.
So urgent commodities are negative, and win every tie."""


class Record(Struct, array_like=True, frozen=True, gc=False):
    """Encoded as an array: the tag, if any, then the fields in order."""


class Datagram(Struct, array_like=True, gc=False):
    """The content of a real program's packet."""

    content: bytes
    number: Natural | None = None
    """Its place in its flow, from when it first leaves its source."""


class Packets(Record, frozen=True, omit_defaults=True):
    """The packets of one flow numbered `first` to `first + count - 1`, born in one slot."""

    flow: Natural
    destination: Natural
    birth: Natural
    first: Natural
    count: Positive
    datagrams: list[Datagram] | None = None
    """Generated traffic has none, and the coordinator never gets any."""
    urgent: bool = False
    size: Natural = 0
    """The bytes of each; 0 for a packet of the full size."""

    @property
    def commodity(self) -> int:
        """Packets of one commodity share a queue, and an entry in reports."""
        return self.destination - URGENT if self.urgent else self.destination

    def part(self, start: int, count: int) -> "Packets":
        batch = self.flow, self.destination, self.birth, self.first + start, count
        datagrams = self.datagrams and self.datagrams[start : start + count]
        return Packets(*batch, datagrams, self.urgent, self.size)


# What radios would send. Slots before 0 are the rounds in which the bias is first computed.


class Distances(Record, frozen=True, tag=1):
    """To radio neighbors, ahead of the report, when there is news."""

    slot: int
    sender: Natural
    adverts: list[tuple[Natural, Natural, Natural | None, Natural]]
    """(destination, sequence number, distance or None if unreachable, sequence number wanted)."""
    whole: bool
    """These are all of the sender's routes, not just the changed ones."""
    asking: bool
    """The sender was away, and needs its neighbors' whole tables."""


class StampedDistances(Distances, frozen=True, tag=8):
    """Where frames can be missed. `neighbors.hellos` explains the stamps."""

    stamp: Natural
    follows: Natural
    """The stamp that the sender's routes had before these adverts."""
    wanted: list[Natural]
    """The neighbors whose whole tables the sender needs."""


@final
class Report(Record, frozen=True, tag=2):
    """To radio neighbors. It is also the hello, which shows that the sender is alive."""

    slot: int
    sender: Natural
    queues: dict[int, Natural] | None
    """The levels of the queues that hold packets; None for "some do", under shortest-path."""
    stamp: Natural = 0


@final
class Bid(Record, frozen=True, tag=3, omit_defaults=True):
    """To the rivals of the sender's bidding links. Each answers with its own, or with `NoBid`."""

    slot: int
    sender: Natural
    utilities: dict[Natural, Positive]
    """By the link's target."""
    channels: dict[Natural, int] | None = None
    """Those links' channels, where there are several. A radio would know by where it listens."""


@final
class Decision(Record, frozen=True, tag=5):
    """To the rivals that have a lower-ranked link waiting for one of these."""

    slot: int
    sender: Natural
    won: Natural | None
    depths: dict[Natural, Positive]
    """By target, for the link that has won and for those that have lost."""


@final
class Data(Record, frozen=True, tag=6):
    slot: int
    sender: Natural
    packets: list[Packets]


# What lockstep needs in the place of a clock. None of it is on the air.


@final
class NoReport(Record, frozen=True, tag=10):
    """To radio neighbors, in a slot without a report."""

    slot: int
    sender: Natural
    idle: bool
    """The sender holds no packets, and so will not bid."""


@final
class NoBid(Record, frozen=True, tag=4):
    """The answer to a bid, from an agent that bids for no link in conflict with it."""

    slot: int
    sender: Natural


@final
class Promise(Record, frozen=True, tag=12):
    """Where agents sleep, this takes the place of reports until the sender's next promise."""

    slot: int
    sender: Natural
    report: Report
    """It is due in its slot, and again after every `hello_slots`."""
    to_sleeper: bool = False
    """The receiver does not get this slot opened, and must answer with a `PromiseAck`."""


@final
class PromiseAck(Record, frozen=True, tag=13):
    slot: int
    sender: Natural


PeerMessage = (
    Distances
    | StampedDistances
    | Report
    | Bid
    | Decision
    | Data
    | NoReport
    | NoBid
    | Promise
    | PromiseAck
)


class Knock(Record, frozen=True, tag=7):
    """To each peer, upon a `Rewind` of this number. It belongs to no slot."""

    sender: Natural
    receiver: Natural
    number: Natural
