"""`bpmesh compose`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from bpmesh.api import prepare
from bpmesh.cli import options
from bpmesh.cli.foreground import show_notes
from bpmesh.cli.terminal import say

ComposeFile = Annotated[Path, typer.Option(metavar="FILE", help="The Compose file to write.")]


def compose(
    scenario: options.ScenarioFile = None,
    *,
    out: ComposeFile = Path("compose.yaml"),
    force: Annotated[
        bool, typer.Option("--force", help="Replace the file and its folder, if they exist.")
    ] = False,
    changes: options.ScenarioOptions,
    trust: options.Trust = False,
) -> None:
    """Write a Compose file with one service for each node, named after it.

    A folder beside the file gets a copy of the scenario, and all that the image is built from.

    \b
    Example:
      bpmesh compose --topology grid:3x4 --out mesh/compose.yaml
      cd mesh && docker compose up
      docker compose kill n6          (in another terminal)
    """
    from bpmesh.cli.compose_project import service_names, write_project

    world = prepare(changes.apply_to(scenario), "docker", trust, "docker compose up")
    show_notes(world, "docker")
    folder = write_project(world, out, force)
    services = service_names(world.mesh.ids)
    say(f"wrote {out}, with a service for each of {len(services)} nodes, and {folder}")
    for node, service in zip(world.mesh.ids, services, strict=True):
        if node != service:
            say(f"node {node} is service {service}")
    command = f"docker compose --file {shlex.quote(str(out))}"
    say(f"to run it:      {command} up")
    say(f"to kill a node: {command} kill NODE")
