"""Watching a run. Progress bars, telemetry and the live view all see these same records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from coordinator.results.recorder import ControlRow, SlotRow
from coordinator.results.summary import Summary
from coordinator.world.faults import NodeState
from coordinator.world.mesh import Ints, Mesh
from coordinator.world.world import World


class Event(NamedTuple):
    """One row of `events.csv`."""

    slot: int
    event: str
    """A fault's action; `stop` or `rejoin` (unplanned); an agent's `give-up`; `enter`, `leave`."""
    origin: Literal["scheduled", "churn", "command", "unplanned", "recorded", "agent", "movement"]
    subject: str
    """The ids of the nodes concerned, separated by spaces."""
    detail: str = ""


class Wait(NamedTuple):
    """A slot has been held up for over a second."""

    slot: int
    nodes: list[str]
    """The ids of those that it waits for."""
    text: str


@dataclass(frozen=True)
class SlotRecord:
    """The mesh at the end of a slot, with nodes by index. The run never changes it later."""

    totals: SlotRow
    transmissions: list[tuple[int, int, int, int, int]]
    """Sorted rows of (slot, source, target, destination, packets)."""
    queues: list[dict[int, int]]
    """For each node, the packets that wait for each destination."""
    states: list[NodeState]
    cut: list[tuple[int, int]]
    """The undirected links that are down or cross a partition."""
    socket_messages: int
    socket_bytes: int
    air_messages: int
    air_bytes: int
    lgs_depth: int
    control: ControlRow | None = None
    """Only with `[control]`, `[radio]` or carrier sense."""
    mesh: Mesh | None = None
    """Only if nodes move."""
    failed: Sequence[tuple[int, int]] = ()
    """The links that sent and did not get through."""


class Observer:
    """Is called in the run's own thread, and so must return at once and never raise."""

    stride = 0
    """Above 0, the `fast` engine calls `block`, and ends one after every so many slots."""

    def started(self, world: World, folder: Path | None) -> None:
        """The input is valid, and agents are about to start."""

    def joined(self, node: int, agent: str) -> None:
        """The agent of this name, a process id or a container, now plays `node`."""

    def event(self, event: Event) -> None:
        """A fault struck, or the mesh reacted to one."""

    def waiting(self, wait: Wait | None) -> None:
        """The run waits for these nodes now or, with None, goes on."""

    def notice(self, line: str) -> None:
        """A node stays down, and the line says what would bring it up."""

    def slot(self, record: SlotRecord) -> None:
        """A slot closed. The `fast` engine has no such records."""

    def block(self, totals: Ints, transmissions: Ints, queued: Ints) -> None:
        """Some slots of the `fast` engine closed: their rows, and each node's packets now."""

    def finished(self, summary: Summary) -> None:
        """The run is over, whatever its status."""
