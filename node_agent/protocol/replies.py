"""The messages from an agent to the coordinator."""

from typing import Annotated

from msgspec import Meta

from node_agent.protocol.messages import KINDS, Natural, Packets, Positive, Record


class Registration(Record, frozen=True, tag=32):
    """Sent at start and whenever the agent is idle, so that one that was given up rejoins."""

    name: Annotated[str, Meta(max_length=256)]
    endpoint: Annotated[str, Meta(max_length=512)]
    token: Natural
    """Tells this process from an earlier one of the same name."""


class Done(Record, frozen=True, tag=33):
    """All of the agent's links are decided. It still answers bids and takes data."""

    slot: int
    backlog: Natural
    """The packets that it held as the slot opened."""
    utilities: dict[Natural, Positive]
    sent: dict[Natural, list[Packets]]
    """By the target of the link that carried them."""
    tally: Annotated[list[Natural], Meta(min_length=2 * len(KINDS), max_length=2 * len(KINDS))]
    """Messages and bytes of each kind. A pass is counted by the agent that asked for it."""
    report_bytes: Natural
    """On the air; 0 without a report."""
    distances_bytes: Natural
    dropped: Natural
    """Bad frames since the last `Done`."""
    gave_up: list[Natural]
    rerouted: bool
    """One of its distances changed as this slot opened."""
    settling: bool
    """Its distances may yet change without any further fault."""


class Nap(Done, frozen=True, tag=40):
    """The answer to a wake."""

    alarm: Natural | None
    """The slot for which it must be woken at the latest."""
    due: Natural
    """The slot of its next promised hello."""
    hello_bytes: Natural
    """That hello's size, with 0 as its slot number."""


class Receipt(Record, frozen=True, tag=34):
    slot: int
    sender: Natural
    packets: list[Packets]


class PeerLostAck(Record, frozen=True, tag=35):
    """The answer to a silence: no receipt for that peer's data will follow."""


class Crash(Record, frozen=True, tag=36):
    traceback: str


class Reached(Record, frozen=True, tag=37):
    """A knock has arrived, though perhaps at another agent than the `receiver` that it names."""

    sender: Natural
    receiver: Natural


class Refusal(Record, frozen=True, tag=38):
    """The answer to a welcome with a policy, from an agent that may not run it."""


class PolicyFailure(Record, frozen=True, tag=39):
    slot: int
    cause: str
    line: int | None
    target: Natural | None
    destination: Natural | None


DROPS = ("broadcast", "malformed", "no_such_node", "overflow")
"""Why a program's packet did not enter the mesh. Multicast counts as broadcast."""


class Waiting(Record, frozen=True, tag=41):
    """The node's programs have sent packets, which wait to be numbered. It belongs to no slot."""

    counts: dict[Natural, Annotated[int, Meta(ge=1, le=1_000_000)]]
    """By destination."""
    dropped: Annotated[list[Natural], Meta(min_length=len(DROPS), max_length=len(DROPS))]


class NoDevice(Record, frozen=True, tag=42):
    """The answer to a welcome with a host plan, from an agent that cannot have a TUN device."""

    cause: str


Reply = (
    Registration
    | Done
    | Nap
    | Receipt
    | PeerLostAck
    | Crash
    | Reached
    | Refusal
    | PolicyFailure
    | Waiting
    | NoDevice
)
