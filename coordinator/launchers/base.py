"""What the slot clock needs of an engine."""

from abc import ABC, abstractmethod
from math import inf
from typing import Literal, NamedTuple

from node_agent.protocol.replies import Registration

QUOTED_LINES = 20
"""So many of an agent's last lines of standard error are quoted when it crashes."""


class Trouble(NamedTuple):
    """Why an agent is not running. A crash is our bug; a kill or a stop is a fault to study."""

    kind: Literal["kill", "stop", "crash"]
    detail: str


class Launcher(ABC):
    """Starts, signals and reaches agents, which it knows by the names under which they register."""

    engine: str
    probe = False
    """Whether to ping agents that are silent, because `troubles` may miss a dead one."""
    kills = True
    """False where `kill` cannot end an agent: it is then told to forget all, at its restart."""
    stop_patience_s = 1.0
    """How long an agent may be stopped before it is given up."""
    join_timeout_s = 120.0
    """How long to wait for the next agent to join."""
    stall_timeout_s = 300.0
    """How long running agents may all be mute before the run fails. It gives up none of them."""
    silence_s = inf
    """After how long without an answer to its heartbeats an agent's connection is cut."""
    checks_reach = False
    """Whether agents must prove before slot 0 that they reach their peers."""
    expected_agents: int | None = None
    """How many will come at the start, if others start them and the number is known."""
    check_interval_s = 0.1

    @abstractmethod
    def open(self) -> None:
        """Get ready to start agents. `close` follows even if this fails."""

    @abstractmethod
    def start(self, node: int) -> str:
        """Start an agent for `node`, and return its name. Only called where `kills` is true."""

    @abstractmethod
    def kill(self, name: str) -> None: ...

    @abstractmethod
    def pause(self, name: str) -> None: ...

    @abstractmethod
    def resume(self, name: str) -> None: ...

    @abstractmethod
    def troubles(self) -> dict[str, Trouble]:
        """The agents known not to be running, by name, including those killed or paused here."""

    @abstractmethod
    def send(self, connection: bytes, frame: bytes) -> bool:
        """Returns False if the connection is known to be gone."""

    @abstractmethod
    def receive(self) -> tuple[bytes, bytes] | None:
        """The next (connection, frame), or None after about `check_interval_s` without one."""

    @abstractmethod
    def close(self) -> None:
        """End and remove all that this launcher made."""

    def has_frames(self) -> bool:
        """Whether `receive` would return at once."""
        return False

    def identify(self, registration: Registration) -> tuple[str, int | None]:
        """What users call this agent, and the node that it is meant for, if it knows."""
        return registration.name, None

    def revival_hint(self, label: str) -> str:
        """How the user brings back a lost agent that this launcher cannot start."""
        return "start an agent for it"

    def missing_hint(self) -> str:
        """What to do about agents that never joined, as the end of a sentence."""
        return ""
