"""The messages from an agent to the coordinator."""

from typing import Annotated

from msgspec import Meta

from node_agent.protocol.accounts import Answer
from node_agent.protocol.messages import KINDS, LOCKSTEP, Natural, Packets, Positive, Record


class Registration(Record, frozen=True, tag=32):
    """The first message on each connection to the coordinator."""

    name: Annotated[str, Meta(max_length=256)]
    endpoint: Annotated[str, Meta(max_length=512)]
    token: Natural
    """Tells this process from an earlier one of the same name."""
    node: str | None = None
    """The id of the only node that it will play."""
    age_s: Annotated[float, Meta(ge=0)] = 0.0
    """For how long the process has run."""


class Frame(Record, frozen=True, omit_defaults=True):
    """A control frame that a radio would have sent."""

    kind: Annotated[int, Meta(ge=0, lt=LOCKSTEP)]
    minislot: Natural
    """0 for distances and reports. The scheduler's follow."""
    size: Natural
    listeners: tuple[Natural, ...] = ()
    """The nodes that it must reach, through relays if need be."""
    radio: Natural | None = None
    """That of its link, where the mesh has several channels."""


class SleepPlan(Record, frozen=True):
    alarm: Natural | None
    """The slot for which the agent must be woken at the latest."""
    due: Natural
    stamp: Natural
    """Of the hellos that it has promised: the slot of the next, and what each carries."""
    is_quiet: bool = False
    """It has no news until its alarm or, if it holds packets, in the next slot. That does not hold
    if its transmission fails, if it gets packets to pass on, or if the mesh changes."""


class Done(Record, frozen=True, tag=33):
    """All of the agent's links are decided. It still answers bids and takes data."""

    slot: int
    backlog: Natural
    """The packets that it held as the slot opened."""
    utilities: dict[Natural, Positive]
    """Its bid."""
    sent: dict[Natural, list[Packets]]
    """By the target of the link that carried them."""
    frames: list[Frame]
    depth: Natural
    """The mini-slots after the bids until its last link was decided."""
    tally: Annotated[list[Natural], Meta(min_length=2 * len(KINDS), max_length=2 * len(KINDS))]
    """Messages and bytes of each kind, over sockets. Who asks for an answer also counts it."""
    dropped: Natural
    """Bad frames since the last `Done`."""
    gave_up: list[Natural]
    rerouted: bool
    """One of its distances changed as this slot opened."""
    settling: bool
    """Its distances may yet change without any further fault."""
    sleep: SleepPlan | None = None


class Receipt(Record, frozen=True, tag=34):
    slot: int
    sender: Natural
    packets: list[Packets]


class Ready(Record, frozen=True, tag=35):
    """The `Rewind` of this number is done. Nothing of what came before it will follow."""

    number: Natural


class Crash(Record, frozen=True, tag=36):
    traceback: str


class Pong(Record, frozen=True, tag=37):
    progress: Natural
    """It changes with each frame that the agent takes in."""
    unheard: list[Natural]
    """The peers whose knocks it waits for."""


class Offline(Record, frozen=True, tag=44):
    """The address at which the agent's peers reached it is gone."""


class Refusal(Record, frozen=True, tag=38):
    """The answer to a welcome with a policy, from an agent that may not run it."""


class PolicyFailure(Record, frozen=True, tag=39):
    slot: int
    cause: str
    line: int | None
    target: Natural | None
    destination: Natural | None


DROPS = ("broadcast", "malformed", "no_such_node", "overflow", "no_neighbor", "stale")
"""Why a program's packet did not enter the mesh, or did not leave it.

Multicast counts as broadcast. The last two are the link layer's."""


class Waiting(Record, frozen=True, tag=41):
    """The node's programs have sent packets, which wait to be numbered. It belongs to no slot."""

    runs: list[tuple[Natural, bool, Natural, Annotated[int, Meta(ge=1, le=1_000_000)]]]
    """(destination, urgent, size, packets), in the order in which they were sent."""
    dropped: Annotated[list[Natural], Meta(min_length=len(DROPS), max_length=len(DROPS))]
    broadcasts: list[Annotated[int, Meta(ge=0, lt=1 << 16)]]
    """Under the link layer, the size of each."""


class NoDevice(Record, frozen=True, tag=42):
    """The answer to a welcome with an `IpPlan`, from an agent that cannot have a TUN device."""

    cause: str


Reply = (
    Registration
    | Done
    | Receipt
    | Ready
    | Crash
    | Pong
    | Offline
    | Refusal
    | PolicyFailure
    | Waiting
    | NoDevice
    | Answer
)
