"""The record of what happens to a mesh: faults, movement, and how it gets over them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from coordinator.measure import recovery
from coordinator.measure.movement import MovementLog
from coordinator.measure.observer import Event, Observer
from coordinator.results.figures import Counts
from coordinator.results.recorder import Recorder
from coordinator.results.summary import Faults
from coordinator.world.mesh import Mesh
from coordinator.world.world import World


class Incidents:
    def __init__(
        self,
        world: World,
        recorder: Recorder,
        observers: Sequence[Observer],
        catch_up: Callable[[], None],
        empty: Callable[[int], int],
    ) -> None:
        """The engine can `catch_up` on measuring, and `empty` a node of its packets."""
        self.recorder = recorder
        self.recovery = recovery.Recovery(world.scenario)
        self.movement = MovementLog(world.mesh, recorder) if world.motion else None
        self._mesh, self._observers = world.mesh, observers
        self._catch_up, self._empty = catch_up, empty
        recorder.add_rows("events.csv", [Event._fields])

    def event(self, event: Event) -> None:
        self.recorder.add_rows("events.csv", [event])
        for observer in self._observers:
            observer.event(event)

    def fault(self, event: Event, links: Collection[tuple[int, int]], downed: int | None) -> None:
        """As `Recovery.begin`."""
        if event.slot > 0:  # Until then there is nothing to measure, and no engine to do it.
            self._catch_up()
        self.recovery.begin(event, links, downed)
        self.event(event)

    def notice(self, line: str) -> None:
        for observer in self._observers:
            observer.notice(line)

    def joined(self, slot: int, node: int, agent: str) -> None:
        self.recorder.add_rows("agents.csv", [(slot, self._mesh.ids[node], agent)])
        for observer in self._observers:
            observer.joined(node, agent)

    def wipe(self, node: int) -> None:
        self.recovery.blame(node, self._empty(node))

    def place(self, slot: int, mesh: Mesh) -> None:
        assert self.movement is not None
        self._catch_up()
        self.movement.place(slot, mesh)

    @property
    def moved_mesh(self) -> Mesh | None:
        """That of the moment, if nodes move."""
        return self.movement.mesh if self.movement else None

    def all_links(self) -> Mesh:
        """A mesh of all that there have been."""
        return self.movement.all_links() if self.movement else self._mesh

    def added_to(self, counts: Counts) -> Counts:
        """It also stores `faults.csv`."""
        self.recorder.put_table("faults.csv", [recovery.COLUMNS, *self.recovery.rows()].copy)
        faults = Faults(planned=self.recovery.count(False), unplanned=self.recovery.count(True))
        changes = self.movement.changes if self.movement else None
        return replace(counts, faults=faults, link_changes=changes)
