"""Agents that someone else starts: Compose replicas, Swarm tasks, processes on other hosts."""

from pathlib import Path

from coordinator.launchers.base import Trouble
from coordinator.launchers.sockets import SocketLauncher, as_input_error
from node_agent.sockets.endpoints import check_exposure
from node_agent.sockets.security import Key

_HEARTBEAT_LAG_S = 2.0
"""A frozen agent must be given up before its silence is blamed on the network."""


def read_key(file: Path | None) -> Key | None:
    with as_input_error():
        return None if file is None else Key(file)


class RemoteLauncher(SocketLauncher):
    """Has no hold on its agents, so a planned kill or pause only shuts one out of the slots.

    To the mesh that is the same, and so is the digest: a restarted agent has forgotten everything.
    """

    engine = "remote"
    probe = True
    kills = False
    check_interval_s = 0.25

    def __init__(
        self,
        endpoint: str,
        key: Key | None = None,
        private_network: bool = False,
        timeout_s: float = 10.0,
        join_timeout_s: float = 60.0,
    ) -> None:
        with as_input_error():
            check_exposure(endpoint, key is not None or private_network)
        self.join_timeout_s = join_timeout_s
        self.reach_timeout_s = timeout_s + _HEARTBEAT_LAG_S
        self._key_hint = "" if key is None else ", with the same --key"
        self.endpoint = self.listen(endpoint, key, timeout_s)

    def open(self) -> None:
        """It listens from the start, so that a bad endpoint is refused before anything is made."""

    def start(self, node: int) -> None:
        return None

    def kill(self, name: str) -> None:
        pass

    def pause(self, name: str) -> None:
        pass

    def resume(self, name: str) -> None:
        pass

    def troubles(self) -> dict[str, Trouble]:
        return {}

    def missing_hint(self) -> str:
        return f"; start one bpmesh-agent for each node{self._key_hint}"


class ReplicaLauncher(RemoteLauncher):
    """The agents are the replicas of a Compose or Swarm service."""

    engine = "docker"

    def missing_hint(self) -> str:
        return "; set NODES to the number that the scenario needs, and leave out any --scale"
