"""The world as it changes, and what each agent is told of that."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from coordinator.inputs.errors import InputError, RunError
from coordinator.lockstep.provisioning import welcomes
from coordinator.world.capabilities import Job
from coordinator.world.mesh import Mesh
from coordinator.world.mobility.motion import Motion
from coordinator.world.world import World
from node_agent.protocol.orders import Moved, Welcome


class Mover:
    def __init__(self, world: World, motion: Motion, briefs: list[Welcome], engine: str) -> None:
        """It keeps `briefs` up to date, for agents that start later."""
        assert world.scenario.mobility is not None
        self.world = world
        self._every = world.scenario.mobility.update_slots
        self._motion, self._movement = motion, motion.begin()
        self._briefs = briefs
        self._engine = "process" if engine == "remote" else engine
        self._unsteady: set[int] = set()

    def is_due(self, slot: int) -> bool:
        return slot % self._every == 0

    def update(self, slot: int) -> tuple[Mesh, dict[int, Moved] | None]:
        """The mesh of the moment, and the news by node; None if only positions have changed."""
        try:
            mesh = self._motion.mesh_at(self._movement.at(self._motion.seconds(slot)))
            near, last = self._motion.nearness(mesh), self.world
            pairs = (
                (np.isnan(mesh.positions), np.isnan(last.mesh.positions)),
                *(
                    (getattr(mesh, key), getattr(last.mesh, key))
                    for key in ("source", "target", "rate")
                ),
                *((getattr(near, key), getattr(last.near, key)) for key in ("first", "node")),
            )
            if not self._unsteady and all(np.array_equal(*pair) for pair in pairs):
                return mesh, None
            Job(last.scenario, mesh, near).check(self._engine)
        except InputError as error:
            raise RunError(f"slot {slot}: {error}") from None
        self.world = replace(last, mesh=mesh, near=near)
        return mesh, self._news()

    def _news(self) -> dict[int, Moved]:
        news, unsteady = {}, set()
        for node, (old, new) in enumerate(zip(self._briefs, welcomes(self.world), strict=True)):
            if [(one.target, one.rate) for one in old.links] != [
                (one.target, one.rate) for one in new.links
            ]:
                unsteady.add(node)
            if node in self._unsteady or (old.links, old.fading) != (new.links, new.fading):
                news[node] = Moved(new.links, new.neighbors, new.fading, node not in unsteady)
                self._briefs[node] = structs.replace(new, host=old.host)
        # Only under `pathloss` does a link's rate change.
        self._unsteady = unsteady if self.world.scenario.channel.model == "pathloss" else set()
        return news
