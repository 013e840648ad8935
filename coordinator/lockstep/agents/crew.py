"""What faults need of whoever plays the nodes: real agents, or the fast engine."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from coordinator.launchers.base import Trouble
from node_agent.protocol.orders import Welcome


class Loss(NamedTuple):
    """The agent of a node was given up."""

    node: int
    label: str
    trouble: Trouble


class Crew(Protocol):
    def label(self, node: int) -> str:
        """What users call the agent that this node last had. It is empty without agents."""

    def has_agent(self, node: int) -> bool:
        """Whether one is there that could play it."""

    def remedy(self, node: int) -> str | None:
        """What the user must do to bring a lost agent back, or None if `start` can do that."""

    def start(self, nodes: Collection[int], welcomes: Sequence[Welcome]) -> None:
        """Have agents play these nodes, from empty queues on."""

    def kill(self, node: int) -> None: ...

    def pause(self, node: int) -> None: ...

    def resume(self, node: int) -> None: ...

    def take_losses(self) -> list[Loss]:
        """The agents that were lost from outside since the last call."""
