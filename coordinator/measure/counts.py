"""What an engine counts in a run. The figures of a result are computed from these records."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from coordinator.mesh.mesh import Floats, Ints, Mesh
from coordinator.traffic.flows import Flow


class Record(BaseModel):
    """The base of the immutable records that go into `summary.json`."""

    model_config = ConfigDict(frozen=True)


class Count(Record):
    """An amount of control traffic."""

    messages: int
    bytes: int


class View(Count):
    """Control traffic in one view, over sockets or on the air.

    It has the sums of the whole run, their parts by phase and kind, and rates. Rates are per live
    node, and leave out the set-up before slot 0.
    """

    phases: dict[str, dict[str, Count]]
    messages_per_node_slot: float
    bytes_per_node_s: float
    bytes_per_data_byte: float | None


class Wire(Record):
    """All that the agents' TCP connections have carried, with headers and acknowledgements."""

    segments: int
    bytes: int
    slots: int
    """The slots that these sums cover. The last ones of a run that ended early may be missing."""
    segments_per_node_slot: float | None
    bytes_per_node_s: float | None
    """Rates are per live node, and leave out the set-up and slot 0."""


class Depth(Record):
    """The mini-slots that scheduling took in a slot."""

    mean: float
    max: int


class ControlCost(Record):
    """What a run's control traffic has cost."""

    socket: View | None
    """None on the `fast` engine."""
    air: View
    wire: Wire | None = None
    """None unless agents talked over TCP."""
    airtime: float
    """The share of the time in which a node or its neighbors send control frames, on average."""
    minislot_share: float | None = None
    """The share of a slot that common mini-slots take. None if a stored run did not measure it."""
    lgs_depth: Depth
    dropped_frames: int
    """The malformed or misplaced frames that were dropped."""
    rate_given_up: float = 0.0
    """The share of all links' real-time rates that went to control frames and the window."""
    wrong_give_ups: int = 0
    """How often lost frames made an agent give up a live neighbor."""


class Faults(Record):
    """How many faults struck: those that were asked for, and agents that were lost otherwise."""

    planned: int = 0
    unplanned: int = 0


class Straggler(Record):
    """A node that has held up the others far more often than its share."""

    node: str
    agent: str
    """Its process id or its container."""
    slots: int
    """The slots in which all others stood still for it."""
    share: float
    """The share of the time of all slots that those standstills took."""


class SlotTiming(Record):
    """The wall time of a slot of real agents, without any wait for the pace."""

    median_ms: float
    p99_ms: float
    phases_ms: dict[str, float]
    """The mean time of each phase."""
    straggler: Straggler | None = None


class Captured(Record):
    """What `messages.csv` holds."""

    messages: int
    slots: int
    is_cut_off: bool
    """Whether the file reached its limit, and so has only the first `slots` slots."""


class Timing(Record):
    """The wall-clock seconds that a run took to start, and then to run its slots."""

    startup_s: float
    slots_s: float
    slot: SlotTiming | None = None
    """None on the `fast` engine."""


class LinkChanges(Record):
    """The links that movement has made and broken after slot 0. A pair of nodes counts as one."""

    came: int
    went: int


class RealTime(Record):
    """How a run that carried the packets of real programs has kept up with the clock."""

    late_slots: int
    speed: float
    """The slots that it ran ÷ those that fit its time."""
    dropped: dict[str, int]
    """The programs' packets that did not enter the mesh, by cause."""


class Digest:
    """SHA-256 of all transmissions: each row as five little-endian 64-bit integers.

    With `early_slots`, it also keeps the digest that a run of only so many slots would have.
    """

    def __init__(self, early_slots: int | None = None) -> None:
        self._hash = hashlib.sha256()
        self.early_slots = early_slots
        self._early_hash = hashlib.sha256()

    def update(self, rows: ArrayLike) -> None:
        """Add (slot, source, target, destination, packets) rows, sorted, with nodes by index."""
        table = np.ascontiguousarray(rows, dtype="<i8")
        self._hash.update(table.tobytes())
        if self.early_slots is not None and len(table):
            self._early_hash.update(table[table[:, 0] < self.early_slots].tobytes())

    def hex(self) -> str:
        """The digest of all rows so far, in hexadecimal."""
        return self._hash.hexdigest()

    def early_hex(self) -> str | None:
        """The same for the rows of the first `early_slots` slots, if that was given."""
        return None if self.early_slots is None else self._early_hash.hexdigest()

    def __deepcopy__(self, _: object) -> "Digest":
        twin = Digest(self.early_slots)
        twin._hash = self._hash.copy()
        twin._early_hash = self._early_hash.copy()
        return twin


@dataclass(frozen=True)
class FlowCounts:
    """What became of one flow's packets."""

    flow: Flow
    generated: int
    queued: int
    delivered_bytes: int
    latencies: Ints
    """The distinct latencies that occurred, in slots and in rising order."""
    packets: Ints
    """How many packets were delivered with each of them."""
    lost_in_node: int = 0
    lost_in_flight: int = 0
    lost_source_down: int = 0
    lost_refused: int = 0
    lost_overflow: int = 0


@dataclass(frozen=True)
class Counts:
    """What an engine counted over the first `slots` slots."""

    slots: int
    digest: str
    conflicts: int
    """The pairs of links that sent together, though the scheduler should have kept them apart."""
    flows: Sequence[FlowCounts]
    routes: Ints
    """Sorted rows of (source, target, destination, packets), summed over the run."""
    link_slots: Ints
    """For each directed link, the slots in which it got through."""
    link_capacity: Ints
    """For each directed link, the sum of its real-time rates in those slots."""
    link_failed: Ints
    """For each directed link, the slots in which its transmission failed."""
    backlog: Ints
    """The packets that wait in each node at the end."""
    waited: Floats
    """For each node, the sum of its backlogs at the ends of all slots."""
    timing: Timing
    shared: int
    """The transmissions that carried packets for several destinations."""
    control: ControlCost | None = None
    faults: Faults | None = None
    radio: Floats | None = None
    """Under `[radio]`, the run's `Phy.tally`."""
    mesh: Mesh | None = None
    """Where nodes move: a mesh of all links that there have been. The counts by link are for it."""
    link_changes: LinkChanges | None = None
    real_time: RealTime | None = None
    steered: tuple[str, ...] = ()
    capture: Captured | None = None
    early_digest: str | None = None
    """In the repeat of a run that ended early: the digest over the slots of that run."""
    early_slots: int | None = None
    """The number of those slots."""


class SlotRow(NamedTuple):
    """One row of `slots.csv`. `queued` is a level; the others count this slot alone."""

    slot: int
    generated: int
    delivered: int
    queued: int
    lost: int
    links: int
    """The links that sent."""
    sent: int
    """The packets that they sent."""
    capacity: int
    """The packets that they could have sent."""


class ControlRow(NamedTuple):
    """What `[control]`, `[radio]` or carrier sense adds to a row of `slots.csv`."""

    failed_transmissions: int
    rate_given_up: float
    """The share of all links' real-time rates that went to control frames and the window."""
