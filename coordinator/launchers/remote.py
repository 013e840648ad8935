"""Agents that someone else starts: Compose replicas, Swarm tasks, processes on other hosts."""

from coordinator.errors import InputError
from coordinator.launchers.base import Trouble
from coordinator.launchers.sockets import SocketLauncher
from node_agent.security import AccessError, Key, check_exposure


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
        try:
            check_exposure(endpoint, key is not None or private_network)
        except AccessError as error:
            raise InputError(str(error)) from None
        self.join_timeout_s = join_timeout_s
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
        return "; start one agent for each node"
