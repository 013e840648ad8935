"""What an agent does differently when it is the one process of a Docker container."""

import socket
import time
from pathlib import Path

from node_agent.sockets import endpoints

HEALTH_FILE = Path("/dev/shm/bpmesh-node")
"""It exists while the agent plays a node. The health check of `compose.yaml` looks for it."""
_LOOK_EVERY_S = 0.3


def note_health(node: str | None) -> None:
    if node is None:
        HEALTH_FILE.unlink(missing_ok=True)
    else:
        HEALTH_FILE.write_text(f"{node}\n", encoding="utf-8")


def mesh_endpoint() -> str:
    """A free port on the container's network. Raises `OSError` while it is on none.

    Docker may give the interface another number each time that it connects the container.
    """
    for _, name in socket.if_nameindex():
        if name.startswith("eth"):
            return f"tcp://{name}:*"
    raise OSError("this container is on no network")


def outlast(coordinator: str) -> None:
    """Wait until the coordinator's container has ended, so that its name no longer resolves.

    With `--exit-code-from`, Compose stops all containers as soon as one ends. The coordinator would
    then be stopped while it writes its results.
    """
    while coordinator.startswith("tcp://"):
        try:
            endpoints.resolve(coordinator)
        except OSError:
            return
        time.sleep(_LOOK_EVERY_S)
