"""Making faults happen, and keeping the record of them, planned or not."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from pydantic import ValidationError

from coordinator.inputs.errors import InputError
from coordinator.inputs.schema import explain
from coordinator.lockstep.mover import Mover
from coordinator.lockstep.roster import Loss
from coordinator.lockstep.scene import Placement, Scene
from coordinator.lockstep.steering import Steering
from coordinator.measure.incidents import Incidents
from coordinator.measure.observer import Event
from coordinator.world.faults import NodeState, Origin, Schedule
from coordinator.world.mesh import Mesh
from coordinator.world.settings.fault import Fault
from coordinator.world.world import World
from node_agent.protocol.orders import Welcome


def absentees(world: World) -> set[int]:
    unplaced = np.isnan(world.mesh.positions[:, 0]) if world.motion else ()
    return set(np.flatnonzero(unplaced).tolist())


class Crew(Protocol):
    """Whoever plays the nodes. `Roster` has the meaning of each method."""

    @property
    def members(self) -> Collection[int]: ...

    def name(self, node: int) -> str | None: ...

    def start(self, nodes: Collection[int], welcomes: Sequence[Welcome]) -> None: ...

    def admit(self, vacant: Iterable[int], welcomes: Sequence[Welcome]) -> list[int]: ...

    def listen(self) -> bool: ...

    def kill(self, node: int) -> None: ...

    def pause(self, node: int) -> None: ...

    def resume(self, node: int) -> None: ...


class FaultInjector:
    """A node takes part in a slot when the plan has it up and an agent plays it."""

    def __init__(
        self,
        placement: Placement,
        roster: Crew,
        incidents: Incidents,
        steering: Steering | None,
        engine: str,
    ) -> None:
        world = placement.world
        self._mover = world.motion and Mover(world, world.motion, engine)
        self._placement = placement
        self._roster = roster
        self._incidents = incidents
        self._steering = steering
        self._schedule = Schedule(placement.world)
        self._damage = self._schedule.damage
        self._cut: set[tuple[int, int]] = set()
        self._away = absentees(placement.world)
        """The nodes that a movement trace has not brought in yet, or has taken away."""
        self._scene = Scene(placement, [], set(), set(), set(), True)
        self._changed = True
        self._replaced: set[int] = set()
        """Both since that scene."""
        self._vacant: list[int] = []
        """The nodes that the plan has up, but that have lost their agent."""

    @property
    def _mesh(self) -> Mesh:
        return self._placement.world.mesh

    def states(self) -> list[NodeState]:
        if self._changed:
            members, states = self._roster.members, enumerate(self._damage.states)
            return [state if node in members else "dead" for node, state in states]
        return self._scene.states

    def start(self, slot: int, nodes: Iterable[int]) -> None:
        """Start agents for these nodes, and wait for them."""
        nodes = [node for node in nodes if node not in self._away]
        self._roster.start(nodes, self._placement.welcomes)
        for node in nodes:
            self._joined(slot, node)

    def before(self, slot: int) -> Scene:
        """Nodes move, and then faults strike, as this slot opens."""
        if slot >= 0:
            if self._mover and self._mover.is_due(slot):
                mesh, placement = self._mover.update(slot, self._placement)
                self._incidents.place(slot, mesh)
                if placement is not self._placement:
                    self._follow(slot, placement)
            self._strike(self._schedule.due(slot))
            for keys, future in self._steering.commands() if self._steering else ():
                try:
                    self._command(slot, keys)
                except InputError as error:
                    future.set_exception(error)
                except BaseException:
                    future.set_exception(InputError("the run is over"))
                    raise
                else:
                    future.set_result(slot)
            self._strike(self._schedule.churn(slot))
        return self.scene(slot)

    def quiet_until(self, slot: int, stop: int) -> int:
        """After `before` this slot: the next in which anything is planned, or else `stop`."""
        stop = min(stop, self._mover.next_update(slot)) if self._mover else stop
        return self._schedule.quiet_until(slot, stop)

    def scene(self, slot: int, admit: bool = True) -> Scene:
        """It is new only after a change. With `admit`, waiting agents get vacant nodes."""
        if self._changed:
            planned = {node for node, state in enumerate(self._damage.states) if state == "up"}
            self._vacant = sorted(planned.difference(self._roster.members, self._away))
        if admit:
            self._fill_vacancies(slot)
        placement = self._placement
        if self._changed or placement is not self._scene.placement:
            states = self.states()
            live = {node for node, state in enumerate(states) if state == "up"}
            self._scene = Scene(placement, states, live, self._cut, self._replaced, self._changed)
            self._changed, self._replaced = False, set()
        return self._scene

    def _fill_vacancies(self, slot: int) -> None:
        if self._vacant and "up" not in self.states():
            self._roster.listen()
        for node in self._roster.admit(self._vacant, self._placement.welcomes):
            self._vacant.remove(node)
            self._joined(slot, node)
            name = self._roster.name(node) or ""
            self._note(Event(max(slot, 0), "rejoin", "unplanned", self._mesh.ids[node], name))

    def _follow(self, slot: int, placement: Placement) -> None:
        """Nodes that leave lose their agents, and those that enter get new ones."""
        self._placement, was_away, self._away = placement, self._away, absentees(placement.world)
        self._cut = self._damage.cut(self._mesh)
        for node in sorted(self._away ^ was_away):
            self._changed, state = True, self._damage.states[node]
            action = "leave" if node in self._away else "enter"
            self._incidents.event(Event(slot, action, "movement", self._mesh.ids[node]))
            if state != "dead" and node in self._away:
                self._roster.kill(node)
                self._incidents.wipe(node)
                self._replaced.add(node)
        entering = [n for n in sorted(was_away - self._away) if self._damage.states[n] != "dead"]
        self.start(slot, entering)
        for node in entering:
            if self._damage.states[node] == "paused":
                self._roster.pause(node)

    def lose(self, slot: int, node: int, loss: Loss) -> None:
        """Record that an agent was given up in this slot. The ledger hears of it as it closes."""
        kind, detail = loss.trouble
        subject = self._mesh.ids[node]
        self._note(Event(max(slot, 0), kind, "unplanned", subject, f"{loss.name}: {detail}"), node)
        self._replaced.add(node)
        self._changed = True

    def _command(self, slot: int, keys: dict[str, Any]) -> None:
        try:
            fault = Fault.model_validate({**keys, "slot": slot})
        except ValidationError as error:
            raise InputError(explain(error)) from None
        faults = [fault]
        if fault.action == "restart" and fault.node in self._mesh.index:
            node = self._mesh.index[fault.node]
            dead_unplanned = (
                node not in self._roster.members and self._damage.states[node] != "dead"
            )
            if dead_unplanned or self._schedule.churned(fault.node):
                # The stored scenario must be valid without the death that it does not list.
                faults.insert(0, Fault(slot=slot, action="kill", node=fault.node))
        self._strike(self._schedule.command(faults))
        for applied in faults:
            self._incidents.recorder.add_fault(applied)

    def _strike(self, faults: Iterable[tuple[Fault, Origin]]) -> None:
        act: dict[str, Callable[[int], None]] = {
            "kill": self._roster.kill,
            "pause": self._roster.pause,
            "resume": self._roster.resume,
        }
        for fault, origin in faults:
            self._changed = True
            node = None if fault.node is None else self._mesh.index[fault.node]
            event = Event(fault.slot, fault.action, origin, " ".join(fault.names))
            self._note(event, node if fault.action in ("kill", "pause") else None)
            if node is None or node in self._away:
                continue
            if fault.action == "restart":
                self.start(fault.slot, [node])
            else:
                act[fault.action](node)
            if fault.action == "kill":
                self._incidents.wipe(node)
                self._replaced.add(node)

    def _note(self, event: Event, downed: int | None = None) -> None:
        before, self._cut = self._cut, self._damage.cut(self._mesh)
        silenced = {pair for link in self._cut - before for pair in (link, link[::-1])}
        if downed is not None:
            silenced.update((neighbor, downed) for neighbor in self._mesh.neighbors[downed])
        self._incidents.fault(event, silenced, downed)

    def _joined(self, slot: int, node: int) -> None:
        self._changed = True
        self._replaced.add(node)
        if name := self._roster.name(node):
            self._incidents.joined(max(slot, 0), node, name)
