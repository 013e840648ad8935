"""The Docker daemon: reaching it, checking the image, and removing what runs have made."""

import contextlib
import io
import logging
import os
import socket
import tarfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import docker
from docker.errors import APIError, DockerException, NotFound

import node_agent
from coordinator.inputs.errors import InputError, RunError

RUN_LABEL = "bpmesh.run"
"""On all that a run makes. Its value is the coordinator's socket, which answers while it lives."""
_AGENT_IN_IMAGE = "/opt/bpmesh/node_agent"
_BUILD = (
    "In a checkout of the source of bpmesh {version} (a wheel has no Dockerfile), run\n"
    "    docker build --file compose/Dockerfile --tag {image} .\n"
    "or set BPMESH_IMAGE to an image that was built so"
)


def connect() -> docker.APIClient:
    try:
        return docker.from_env(timeout=120).api
    except (DockerException, OSError, ValueError) as error:
        denied = "Permission denied" in str(error)
        raise InputError(
            "no access to the Docker daemon: join the group docker, or use --engine process"
            if denied
            else f"no Docker daemon answers at {os.environ.get('DOCKER_HOST', 'its usual socket')}"
            ": start one, set DOCKER_HOST to its socket, or use --engine process"
        ) from None


@contextlib.contextmanager
def doing(task: str) -> Iterator[None]:
    """Turn the daemon's failures into `RunError`."""
    try:
        yield
    except (DockerException, OSError) as error:
        cause = error.explanation if isinstance(error, APIError) else error
        raise RunError(f"Docker could not {task}: {cause}") from None


def check_local(api: docker.APIClient) -> None:
    """Agents reach the coordinator through a socket file, so both need the same kernel."""
    with doing("describe itself"):
        kernel = api.info()["KernelVersion"]
    if kernel != os.uname().release or api.base_url != "http+docker://localhost":
        raise InputError(
            "--engine docker needs a daemon on this Linux machine, not on another host or in "
            "Docker Desktop's virtual machine; use `docker compose up`"
        )


def checked_image(api: docker.APIClient) -> str:
    """The agents' image. One with other agent code would give other results, so it is refused."""
    image = os.environ.get("BPMESH_IMAGE") or "bpmesh"
    remedy = _BUILD.format(version=version("bpmesh"), image=image)
    with doing(f"read the image {image}"):
        try:
            api.inspect_image(image)
        except APIError:
            raise InputError(f"there is no Docker image {image!r}. {remedy}") from None
        theirs = _agent_code(api, image)
    home = Path(node_agent.__file__).parent
    ours = {str(file.relative_to(home.parent)): file.read_bytes() for file in home.rglob("*.py")}
    if _lines(theirs) != _lines(ours):
        raise InputError(f"the Docker image {image!r} does not hold this bpmesh's agent. {remedy}")
    return image


def _lines(files: dict[str, bytes]) -> dict[str, list[bytes]]:
    """The same code may have other line ends in a checkout than in a wheel."""
    return {name: code.splitlines() for name, code in files.items()}


def _agent_code(api: docker.APIClient, image: str) -> dict[str, bytes]:
    container = api.create_container(image, "true", labels={RUN_LABEL: ""}, network_disabled=True)
    try:
        chunks, _ = api.get_archive(container, _AGENT_IN_IMAGE)
        with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
            return {
                member.name: file.read()
                for member in archive
                if member.name.endswith(".py") and (file := archive.extractfile(member))
            }
    except NotFound:
        return {}
    finally:
        _remove_container(api, container["Id"])


def remove_run(api: docker.APIClient, run: str) -> tuple[int, int]:
    """Remove all that has this run's label. Returns how many containers and networks that was."""
    filters = {"label": f"{RUN_LABEL}={run}"}
    with doing("remove the run's containers, which `bpmesh clean` tries again"):
        containers = [found["Id"] for found in api.containers(all=True, filters=filters)]
        for container in containers:
            _remove_container(api, container)
        networks = api.networks(filters=filters)
        return len(containers), sum(_remove_network(api, found["Name"]) for found in networks)


def remove_abandoned(api: docker.APIClient) -> tuple[int, int]:
    """`remove_run` for each run whose coordinator is gone."""
    with doing("list containers"):
        filters = {"label": RUN_LABEL}
        made = api.containers(all=True, filters=filters) + api.networks(filters=filters)
    runs = {thing["Labels"][RUN_LABEL] for thing in made}
    counts = []
    for run in filter(_abandoned, runs):
        counts.append(remove_run(api, run))
        remove_socket(Path(run))
    return sum(count for count, _ in counts), sum(count for _, count in counts)


def remove_socket(path: Path) -> None:
    """Remove a run's socket file and the two folders around it, if they hold nothing else."""
    if path.match("bpmesh-*/shared/coordinator"):
        with contextlib.suppress(OSError):
            if path.is_socket():
                path.unlink()
            path.parent.rmdir()
            path.parent.parent.rmdir()


def _abandoned(run: str) -> bool:
    if not run:
        return True
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(run)
        except (ConnectionRefusedError, FileNotFoundError):
            return True
        except OSError:
            pass  # Another user's, or too busy to answer.
    return False


def _remove_network(api: docker.APIClient, name: str) -> bool:
    try:
        api.remove_network(name)
    except NotFound:
        return False
    except APIError as error:
        if "active endpoints" not in str(error):
            raise
        logging.getLogger(__name__).warning(
            "warning: Docker holds the network %s to be in use; "
            "if no container is on it, restart the daemon and run `bpmesh clean`",
            name,
        )
        return False
    return True


def _remove_container(api: docker.APIClient, container: str) -> None:
    try:
        api.remove_container(container, force=True)
    except APIError as error:
        if error.status_code != 404 and "already in progress" not in str(error):
            raise
