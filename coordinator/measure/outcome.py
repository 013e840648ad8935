"""What the instruments are told of a slot."""

from dataclasses import dataclass, field
from typing import NamedTuple

from coordinator.world.faults import NodeState
from coordinator.world.mesh import Ints, Mesh
from node_agent.protocol.messages import Packets
from node_agent.protocol.replies import Done, Frame


class Conditions(NamedTuple):
    """What the world gave the agents in one slot, and its state at the end."""

    mesh: Mesh
    offered: int
    """The sum of all real-time rates, before control frames took their share."""
    rates: Ints
    arrivals: dict[int, list[Packets]]
    states: list[NodeState]
    cut: list[tuple[int, int]]


class OnAir(NamedTuple):
    """One slot's control frames."""

    sent: Ints
    """By [radio, kind, frames or bytes]."""
    listeners: Ints
    """For each radio, how many live ones it keeps from sending: itself, and its neighbors."""
    radios: int
    """How many were live."""
    parts: int
    """Of a slot, for all the phases."""


@dataclass
class Outcome:
    """What the agents said of one slot, and then what the air made of it."""

    dones: dict[int, Done] = field(default_factory=dict)
    claimed: dict[tuple[int, int], list[Packets]] = field(default_factory=dict)
    """By link, as its source told it."""
    received: dict[tuple[int, int], list[Packets]] = field(default_factory=dict)
    """By link, as its target told it. Packets have moved only if they are here."""
    hellos: list[tuple[int, Frame]] = field(default_factory=list)
    """Those that sleepers have promised for this slot."""
    failed: list[tuple[int, int]] = field(default_factory=list)
    """The links whose packets did not get through. They are in neither table above."""
    conflicts: int = 0
    """The pairs among them that the schedule should have kept apart."""
    on_air: OnAir | None = None
