"""Agents that someone else starts: Compose replicas, Swarm tasks, processes on other hosts."""

import re
import shlex
import socket
from collections.abc import Sequence
from pathlib import Path

from coordinator.inputs.errors import InputError
from coordinator.launchers.base import Trouble
from coordinator.launchers.sockets import SocketLauncher, as_input_error
from node_agent.protocol.replies import Registration
from node_agent.sockets.endpoints import check_exposure, split_tcp
from node_agent.sockets.security import AccessError, Key

_REPLICA = re.compile(r".*[-_]agent[-_.](\d+)(?:\.\w+)?")
"""The container names that Compose 1, later Compose and Swarm give a service's replicas."""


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
    checks_reach = True
    check_interval_s = 0.25

    def __init__(
        self,
        ids: Sequence[str],
        endpoint: str,
        key: Key | None = None,
        private_network: bool = False,
        timeout_s: float = 10.0,
        join_timeout_s: float = 60.0,
        expected_agents: int | None = None,
    ) -> None:
        if expected_agents is not None and expected_agents < len(ids):
            raise InputError(
                f"the scenario needs {len(ids)} agents, one for each node, but only "
                f"{expected_agents} {'runs' if expected_agents == 1 else 'run'}; "
                f"set NODES={len(ids)}, and leave out any --scale"
            )
        with as_input_error():
            check_exposure(endpoint, key is not None or private_network)
        self.join_timeout_s, self.silence_s = join_timeout_s, timeout_s
        self.expected_agents = expected_agents
        self._nodes = {name: node for node, name in enumerate(ids)}
        self._key_hint = "" if key is None else ", with the same --key"
        self.endpoint = self.listen(endpoint, key, timeout_s)

    def open(self) -> None:
        """It listens from the start, so that a bad endpoint is refused before anything is made."""

    def start(self, node: int) -> str:
        raise NotImplementedError("these agents are started by somebody else")

    def kill(self, name: str) -> None:
        pass

    def pause(self, name: str) -> None:
        pass

    def resume(self, name: str) -> None:
        pass

    def troubles(self) -> dict[str, Trouble]:
        return {}

    def identify(self, registration: Registration) -> tuple[str, int | None]:
        return registration.name, self._nodes.get(registration.node or "")

    def revival_hint(self, label: str) -> str:
        return "to bring it back, start another bpmesh-agent"

    def missing_hint(self) -> str:
        return f"; start one bpmesh-agent for each node{self._key_hint}"


class ReplicaLauncher(RemoteLauncher):
    """The agents are the containers of a Compose project or a Swarm stack."""

    engine = "docker"

    def identify(self, registration: Registration) -> tuple[str, int | None]:
        """Unless an agent names its node, replica k is meant for the k-th."""
        label, wanted = super().identify(registration)
        label = _container_name(registration.endpoint) or label
        if registration.node is None and (replica := _REPLICA.fullmatch(label)):
            node = int(replica[1]) - 1
            wanted = node if 0 <= node < len(self._nodes) else None
        return label, wanted

    def revival_hint(self, label: str) -> str:
        return (
            f"to bring it back: docker start {shlex.quote(label)} "
            "(or unpause it, or connect it to its network)"
        )

    def missing_hint(self) -> str:
        return "; `docker compose ps --all` shows which containers do not run"


def _container_name(endpoint: str) -> str | None:
    """A container does not know its name, but Docker's DNS gives NAME.NETWORK for its address."""
    try:
        name, _, _ = socket.gethostbyaddr(split_tcp(endpoint)[0])
    except (AccessError, OSError, ValueError):
        return None
    return name.rpartition(".")[0]
