"""The `bpmesh-agent` command."""

import argparse
import contextlib
import os
import signal
import socket
import sys
import time

from node_agent.loop import serve
from node_agent.router import raise_file_limit
from node_agent.security import AccessError, Key, check_exposure, split_tcp
from node_agent.transport import Transport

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
    add("--name", help="what the coordinator calls this agent (default: HOST:PID)")
    add("--wait", type=float, default=60, metavar="S", help="for the coordinator (default: 60)")
    return parser


def _default_listen(coordinator: str, wait_s: float) -> str:
    """Beside an ipc coordinator's socket, or on the address by which a tcp one is reached."""
    if coordinator.startswith("ipc://"):
        return f"{coordinator}.{os.getpid()}"
    host, _ = split_tcp(coordinator)
    deadline = time.monotonic() + wait_s
    while True:
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.connect((host, 9))  # Only chooses a route: nothing is sent.
                return f"tcp://{probe.getsockname()[0]}:*"
        except (OSError, UnicodeError) as error:
            if time.monotonic() > deadline:
                raise AccessError(f"{coordinator}: cannot reach {host}: {error}") from None
            time.sleep(0.5)  # A container's name resolves only once it runs.


def main() -> None:
    options = _parser().parse_args()
    for number in (signal.SIGINT, signal.SIGTERM):
        # A container's first process ignores signals that it does not handle.
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    raise_file_limit()
    try:
        key = Key(options.key) if options.key else None
        protected = key is not None or options.private_network
        for endpoint in filter(None, (options.coordinator, options.listen, options.advertise)):
            check_exposure(endpoint, protected)
        listen = options.listen or _default_listen(options.coordinator, options.wait)
        if not options.advertise and listen.startswith(("tcp://*:", "tcp://0.0.0.0:")):
            raise AccessError(f"{listen}: peers cannot connect to a wildcard: give --advertise")
        transport = Transport(options.coordinator, listen, key)
    except AccessError as error:
        print(f"bpmesh-agent: {error}", file=sys.stderr)
        sys.exit(2)
    name = (options.name or f"{socket.gethostname()}:{os.getpid()}")[:256]
    try:
        sys.exit(
            serve(transport, name, options.advertise or transport.router.endpoint, options.wait)
        )
    finally:
        if listen.startswith("ipc://"):
            with contextlib.suppress(OSError):
                os.unlink(listen.removeprefix("ipc://"))
