"""The messages from the coordinator to an agent."""

from node_agent.protocol.access import AccessKeys
from node_agent.protocol.accounts import Ask
from node_agent.protocol.control import ControlKeys
from node_agent.protocol.messages import Natural, Packets, Positive, Record
from node_agent.protocol.rule_names import (
    Backlog,
    Bias,
    FromPolicy,
    FromTable,
    Scheduler,
    Selection,
)

LEAST_BYTES = 20
"""An IPv4 header. No packet of a program counts as shorter."""
SET_UP = -1
"""In the place of a slot, it stands for all the rounds before slot 0."""


class Link(Record, frozen=True, omit_defaults=True):
    """One of an agent's own outgoing links."""

    target: Natural
    rate: float
    zone: frozenset[Natural]
    """Another link on its channel conflicts with this one when one of its ends is here."""
    rivals: frozenset[Natural]
    """The other nodes that are the source of such a link. Without the handshake, only those that
    this node can sense."""
    channel: int | None = None
    radio: Natural | None = None
    """Where the mesh has several channels: the link's, and the name of the radio that sends."""
    weight: Positive | None = None
    """From `routing.weights`."""


class ControlLoss(Record, frozen=True):
    """Which control frames are lost. The driver applies it, and the core never sees it."""

    seed: Natural
    chances: dict[Natural, float]
    """Of hearing each peer in a slot."""


class Surroundings(Record, frozen=True):
    """All that movement can change for one node."""

    links: list[Link]
    neighbors: frozenset[Natural]
    loss: ControlLoss | None = None

    @property
    def peers(self) -> frozenset[int]:
        """Everyone that this node may exchange a message with. The relation is symmetric."""
        return self.neighbors.union(*(link.rivals for link in self.links))


class PolicyFile(Record, frozen=True):
    """Code, which an agent runs only if it trusts the coordinator."""

    name: str
    source: str
    most_backlog: Natural
    """A greater one could make a utility outgrow 64 bits."""


class IpPlan(Record, frozen=True):
    """How the node's programs reach its agent."""

    keeper: str | None
    """The socket that hands out TUN devices. Without one, the agent makes its own."""
    hosts_file: str
    """For an agent that makes its own."""
    nodes: Positive
    mtu: Positive
    first_flow: Natural
    """The flows before it are generated."""
    resequence_s: float
    header_bytes: Natural
    urgent_pps: float
    link_layer: bool = False
    stale_slots: Natural = 0
    """Under the link layer, a frame that took longer is not handed to the programs."""

    def size_of(self, length: int) -> int:
        """`Packets.size` for an IP packet of this length."""
        return size if (size := max(length, LEAST_BYTES) + self.header_bytes) < self.mtu else 0


class Welcome(Record, frozen=True, tag=16):
    """An identity, and all that the agent knows at birth. It replaces any earlier one."""

    node: Natural
    around: Surroundings
    own_destinations: frozenset[Natural]
    """Those whose packets end here: this node, and the sinks that it is a member of."""
    selection: Selection | FromPolicy
    bias: Bias | FromPolicy | FromTable
    mean_rate: float
    max_rate: float
    silent_slots: Positive | None
    """A neighbor is given up after so many. None turns healing off."""
    control: ControlKeys = ControlKeys()
    buffer: Positive | None = None
    backlog: Backlog | FromPolicy = "length"
    scheduler: Scheduler = "lgs"
    policy: PolicyFile | None = None
    ip: IpPlan | None = None
    moves: bool = False
    """Then only the driver is told the neighbors, and the core finds out who is there."""
    access: AccessKeys = AccessKeys()
    urgency: Positive = 1
    packet_bytes: Positive | None = None
    """None where all packets have the full size."""
    relay_buffer: Positive | None = None
    starts_afresh: bool = False
    """Whether each change of the mesh is followed by rounds like those before slot 0."""
    link_layer: bool = False
    """Then packets go only to neighbors, and agents send neither distances nor reports."""


class Open(Record, frozen=True, tag=17):
    slot: int
    rates: list[Natural]
    """Of the agent's links, in the order of `Welcome.links`."""
    arrivals: list[Packets]
    absent: list[Natural]
    """The peers from which no message will come in this slot."""
    cut: list[Natural]
    """The radio neighbors from which no report will come, though their bids are heard."""
    addresses: dict[Natural, str | None]
    """The peers' endpoints that are new to this agent; None for one that is gone."""
    failed: tuple[tuple[Natural, Natural], ...] = ()
    """The links, to or from this node, whose transmission failed in its last slot."""
    speakers: tuple[Natural, ...] | None = None
    """Those of this node and its radio neighbors that may have news, if that is known. The others
    have said that they have none, and keep out of the roll call."""


class Wake(Open, frozen=True, tag=22):
    """Opens a slot where agents sleep. Its own fields are for the driver alone."""

    slept: Natural = 0
    """The slots that it has slept through, straight after its last one."""
    awake: tuple[Natural, ...] = ()
    """The radio neighbors that get this slot opened too."""
    holders: tuple[Natural, ...] = ()
    """The peers that hold packets, and so may bid."""


class Rewind(Record, frozen=True, tag=18):
    """Undo a slot, and trade knocks with these peers. The agent then answers `Ready`.

    One without a slot follows each welcome, so that the coordinator knows when that has arrived.
    """

    number: Natural
    slot: int | None
    peers: frozenset[Natural]
    addresses: dict[Natural, str | None]
    """As in `Open`."""


class Ping(Record, frozen=True, tag=19):
    """The agent answers with a `Pong`. Neither is metered, as their number depends on the load."""


class Stop(Record, frozen=True, tag=20):
    """The run is over or, if there is a reason, has no use for this agent."""

    reason: str = ""


class Assigned(Record, frozen=True, tag=21):
    """The id of the agent's node, for its own log."""

    node: str


class GotThrough(Record, frozen=True, tag=23):
    """What this neighbor sent in the slot that has just closed got through."""

    slot: int
    sender: Natural


class Moved(Record, frozen=True, tag=24):
    """It comes ahead of an `Open`."""

    around: Surroundings
    steady: bool
    """The links and their rates are those of the update before."""


class Heard(Record, frozen=True, tag=25):
    """The oldest so many broadcasts of the node's programs have reached these neighbors."""

    frames: Positive
    hearers: list[Natural]


Order = Welcome | Open | Wake | Rewind | Ping | Stop | Assigned | GotThrough | Moved | Heard | Ask
