"""`bpmesh key`."""

from pathlib import Path
from typing import Annotated

import typer

from bpmesh.cli.terminal import say
from coordinator.inputs.errors import InputError


def key(file: Annotated[Path, typer.Argument(metavar="FILE", help="Must not exist yet.")]) -> None:
    """Make the shared key that a mesh needs beyond loopback.

    Copy the file to every host, and give it as --key to the coordinator and to each agent.

    \b
    Example:
      bpmesh key mesh.key
    """
    from node_agent.sockets.security import AccessError, write_key

    try:
        write_key(file)
    except AccessError as error:
        raise InputError(str(error)) from None
    say(f"wrote {file}; whoever holds it can join the mesh")
