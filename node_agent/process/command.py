"""The `bpmesh-agent` command."""

import argparse
import os
import signal
import socket
import sys
import time

from node_agent.process.loop import ENDING, serve
from node_agent.sockets import endpoints
from node_agent.sockets.security import AccessError, Key
from node_agent.sockets.transport import Transport
from node_agent.sockets.zmq_socket import raise_file_limit

_EXAMPLES = """examples:
  bpmesh-agent --coordinator tcp://127.0.0.1:5550
  bpmesh-agent --coordinator tcp://mesh-host:5550 --key mesh.key
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bpmesh-agent",
        description="One wireless device. It joins a coordinator, which tells it which node it is.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--coordinator", required=True, metavar="ENDPOINT", help="tcp://HOST:PORT or ipc://PATH")
    add("--key", metavar="FILE", help="the mesh's shared key; required beyond loopback")
    add("--private-network", action="store_true", help="no key: only the mesh is on this network")
    add("--listen", metavar="ENDPOINT", help="for peers (default: a free port facing the mesh)")
    add("--advertise", metavar="ENDPOINT", help="where peers reach --listen, if that differs")
    add("--trust", action="store_true", help="run the code of a policy that the coordinator sends")
    add("--tun", action="store_true", help="in a container: carry IP, and add names to /etc/hosts")
    add("--name", help="what the coordinator calls this agent (default: HOST:PID)")
    add("--wait", type=float, default=60, metavar="S", help="for the coordinator (default: 60)")
    return parser


def _find(coordinator: str, wait_s: float) -> tuple[str, str]:
    """The coordinator's resolved endpoint, and one beside it or facing it, to listen on."""
    if coordinator.startswith("ipc://"):
        return coordinator, f"{coordinator}.{os.getpid()}"
    deadline = time.monotonic() + wait_s
    while True:
        try:
            resolved = endpoints.resolve(coordinator)
            return resolved, endpoints.facing(resolved)
        except OSError as error:
            if time.monotonic() > deadline:
                raise AccessError(f"{coordinator}: cannot reach that host: {error}") from None
            time.sleep(0.5)  # A container's name resolves only once it runs.


def _connect(options: argparse.Namespace) -> tuple[Transport, str]:
    """Also returns the endpoint to advertise."""
    key = Key(options.key) if options.key else None
    for endpoint in filter(None, (options.coordinator, options.listen, options.advertise)):
        endpoints.check_exposure(endpoint, key is not None or options.private_network)
    if options.advertise and options.advertise.endswith(":*"):
        raise AccessError(f"{options.advertise}: peers need a port: give one, also in --listen")
    if options.listen and not options.advertise and endpoints.is_wildcard(options.listen):
        raise AccessError(f"{options.listen}: peers cannot connect to a wildcard: give --advertise")
    coordinator, listen = _find(options.coordinator, options.wait)
    signal.pthread_sigmask(signal.SIG_BLOCK, ENDING)  # Until `serve` can remove the socket's file.
    # Debian resolves a host's own name to 127.0.1.1, which tells nothing of how others reach it.
    own_name = endpoints.is_local(coordinator) and not endpoints.is_local(options.coordinator)
    if own_name and key is not None and not (options.listen or options.advertise):
        transport = Transport(coordinator, endpoints.everywhere(), key)
        _, port = endpoints.split_tcp(transport.router.endpoint)
        return transport, endpoints.BESIDE_COORDINATOR + port
    transport = Transport(coordinator, options.listen or listen, key)
    return transport, options.advertise or transport.router.endpoint


def main() -> None:
    options = _parser().parse_args()
    for number in ENDING:
        # A container's first process ignores signals that it does not handle.
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    raise_file_limit()
    try:
        transport, endpoint = _connect(options)
    except AccessError as error:
        print(f"bpmesh-agent: {error}", file=sys.stderr)
        sys.exit(2)
    name = (options.name or f"{socket.gethostname()}:{os.getpid()}")[:256]
    sys.exit(serve(transport, name, endpoint, options.wait, options.trust, options.tun))
