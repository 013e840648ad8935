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


class Record(Struct, array_like=True, frozen=True, gc=False):
    """Encoded as an array: the tag, if any, then the fields in order."""


class Packets(Record, frozen=True):
    """The packets of one flow numbered `first` to `first + count - 1`, born in one slot."""

    flow: Natural
    destination: Natural
    birth: Natural
    first: Natural
    count: Positive

    def part(self, start: int, count: int) -> "Packets":
        return Packets(self.flow, self.destination, self.birth, self.first + start, count)


# Between agents. Slots before 0 are the rounds in which the bias is first computed.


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


class Report(Record, frozen=True, tag=2):
    """To radio neighbors. It is also the hello, which shows that the sender is alive."""

    slot: int
    sender: Natural
    queues: dict[Natural, Natural] | None
    """The levels of the queues that hold packets; None for "some do", under shortest-path."""


@final
class Bid(Record, frozen=True, tag=3):
    """To the rivals of the sender's bidding links. Is answered by a bid or a pass."""

    slot: int
    sender: Natural
    utilities: dict[Natural, Positive]
    """By the link's target."""


class NoBid(Record, frozen=True, tag=4):
    """The answer to a bid from an agent that has no link in conflict with it."""

    slot: int
    sender: Natural


class Decision(Record, frozen=True, tag=5):
    """To the rivals that have a lower-ranked link waiting for one of these."""

    slot: int
    sender: Natural
    won: Natural | None
    lost: list[Natural]


class Data(Record, frozen=True, tag=6):
    slot: int
    sender: Natural
    packets: list[Packets]


# Between agents, under `[control]` only.


class StampedDistances(Distances, frozen=True, tag=8):
    stamp: Natural
    follows: Natural
    """The stamp that the sender's routes had before these adverts."""
    wanted: list[Natural]
    """The neighbors whose whole tables the sender needs."""


class StampedReport(Report, frozen=True, tag=9):
    stamp: Natural


@final
class NoReport(Record, frozen=True, tag=10):
    """To radio neighbors, in a slot without a report."""

    slot: int
    sender: Natural
    idle: bool
    """The sender holds no packets, and so will not bid."""


class TimedDecision(Decision, frozen=True, tag=11):
    depths: dict[Natural, Positive]
    """Of the links that won or lost, by target."""


@final
class Promise(Record, frozen=True, tag=12):
    """Where agents sleep, in the place of reports: to radio neighbors, when the last one no longer
    holds. The sender's next report is in the slot `due`, and the same follows as each hello."""

    slot: int
    sender: Natural
    due: Natural
    queues: dict[Natural, Natural] | None
    stamp: Natural
    to_sleeper: bool
    """Then it is answered by a pass."""


# Between agents, where programs send real packets.


class Datagram(Struct, array_like=True, gc=False):
    content: bytes
    number: Natural | None = None
    """Its place in its flow, from when it first leaves its source."""


class Loaded(Packets, frozen=True):
    datagrams: list[Datagram]
    """Of the first packets. Those of generated traffic have none."""

    @classmethod
    def of(cls, packets: Packets, datagrams: list[Datagram]) -> "Loaded":
        batch = packets.flow, packets.destination, packets.birth
        return cls(*batch, packets.first, packets.count, datagrams)

    def part(self, start: int, count: int) -> "Loaded":
        return self.of(Packets.part(self, start, count), self.datagrams[start : start + count])


class Cargo(Data, frozen=True, tag=13):
    packets: list[Loaded]  # type: ignore[assignment]


PeerMessage = (
    Distances
    | Report
    | Bid
    | NoBid
    | Decision
    | Data
    | StampedDistances
    | StampedReport
    | NoReport
    | TimedDecision
    | Promise
    | Cargo
)


class Knock(Record, frozen=True, tag=7):
    """To each peer, upon a probe. It belongs to no slot."""

    sender: Natural
    receiver: Natural
