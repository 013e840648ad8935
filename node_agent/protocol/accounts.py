"""What an agent tells of a slot that is over, when somebody looks. None of it is metered."""

from typing import Literal

from node_agent.protocol.messages import Natural, Record

Fate = Literal[
    "won",
    "too-deep",  # It won, but later than `control.rounds` allows.
    "beaten",
    "no-bid",  # Its radio bid for other links.
    "sat-out",
    "no-offer",
    "unheard",  # Its source does not count the target among its neighbors.
    "no-rate",
    "no-packets",
    "no-link",
]
Verdict = tuple[Fate, tuple[Natural, Natural] | None]
"""With the ends of the link that beat it, or that its radio bid for in its place."""


class Ask(Record, frozen=True, tag=26):
    """From the coordinator, between this slot and the next."""

    number: Natural
    slot: Natural
    destination: Natural | None
    target: Natural | None


class QueueAccount(Record, frozen=True):
    """One queue of a link's source, as the slot opened. Levels and biases are in 1/1024 packet."""

    commodity: int
    packets: Natural
    share: Natural
    """The packets that the link offered to send."""
    levels: tuple[Natural, Natural]
    biases: tuple[Natural | None, Natural | None]
    """Each pair is the source's own, and the target's as the source knew it. None is no way."""


class LinkAccount(Record, frozen=True):
    verdict: Verdict
    rate: Natural = 0
    utility: Natural = 0
    queues: tuple[QueueAccount, ...] = ()
    """Under `shortest-path`, only those whose next hop is the target."""
    forgotten: bool = False
    """The source gave the target up as the slot ended, and no longer has what it heard from it."""


class Height(Record, frozen=True):
    """Of a node for one destination, as the slot opened."""

    packets: Natural
    bias: Natural | None


class Answer(Record, frozen=True, tag=43):
    number: Natural
    height: Height | None
    link: LinkAccount | None
