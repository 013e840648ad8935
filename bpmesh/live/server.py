"""The web server, in a thread of its own."""

import asyncio
import contextlib
import ipaddress
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files

from tornado.httpserver import HTTPServer
from tornado.web import Application, RequestHandler

from bpmesh.feed import MAX_COMMAND_BYTES, Feed
from bpmesh.live.board import Board
from bpmesh.live.lookout import Lookout
from bpmesh.live.viewer import Viewer
from bpmesh.report.page import render
from bpmesh.report.picture import moving_picture, picture
from coordinator.inputs.errors import InputError
from coordinator.world.world import World

_UPDATE_EVERY_S = 0.2
_FAREWELL_S = 1.0
"""How long open pages get to take the final status."""
_PARTS = ("live.html", "live.css", "connection.js", "panels.js", "pressure.js", "live.js")


@contextmanager
def live_view(
    feed: Feed, world: World, host: str, port: int, announce: Callable[[str], None]
) -> Iterator[None]:
    """Serve the page, on any free port if `port` is 0. `announce` gets its URL, with the token."""
    with _listen(host, port) as listener:
        board, token = Board(), secrets.token_urlsafe(16)
        drawn = (moving_picture if world.motion else picture)(world.mesh)
        board.pin("picture", lambda: drawn)
        lookout = Lookout(feed, world)
        board.pin("rules", lambda: lookout.rules)
        feed.sinks.append(board.hear)
        feed.meters.append(board.count)
        viewers: set[Viewer] = set()
        page = render([files(__package__) / "static" / name for name in _PARTS], connects=True)
        parts = {"feed": feed, "board": board, "lookout": lookout, "viewers": viewers}
        application = Application(
            [("/", _Page, {"content": page}), ("/feed", Viewer, parts | {"token": token})],
            log_function=lambda handler: None,
            websocket_max_message_size=MAX_COMMAND_BYTES,
        )
        over = threading.Event()
        thread = threading.Thread(
            target=lambda: asyncio.run(_serve(application, listener, viewers, over)),
            name="live view",
            daemon=True,
        )
        thread.start()
        try:
            announce(f"http://{local_address(*listener.getsockname()[:2])}/?token={token}")
            yield
        finally:
            over.set()
            thread.join(5 * _FAREWELL_S)


class _Page(RequestHandler):
    """The same for every run: it holds no results, and no token."""

    def initialize(self, content: bytes) -> None:
        self._content = content

    def compute_etag(self) -> None:
        return None

    def get(self) -> None:
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("Cache-Control", "no-store")
        self.write(self._content)


def _listen(host: str, port: int) -> socket.socket:
    try:
        if not 0 <= port <= 65535:
            raise ValueError("a port is a number from 0 to 65535")
        # Of a name's addresses, IPv4 goes first: it is the one that a container always has.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        listener = socket.create_server(address, family=family)
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise InputError(f"live view: cannot listen on {host}, port {port}: {cause}") from None
    listener.setblocking(False)
    return listener


def local_address(host: str, port: int) -> str:
    """Where a browser on this machine finds a server that listens on this IP address."""
    anywhere = ipaddress.ip_address(host).is_unspecified
    if ":" in host:
        return f"[{'::1' if anywhere else host}]:{port}"
    return f"{'127.0.0.1' if anywhere else host}:{port}"


async def _serve(
    application: Application, listener: socket.socket, viewers: set[Viewer], over: threading.Event
) -> None:
    server = HTTPServer(application, max_body_size=MAX_COMMAND_BYTES)
    server.add_socket(listener)
    while not await asyncio.to_thread(over.wait, _UPDATE_EVERY_S):
        for viewer in list(viewers):
            viewer.update()
    server.stop()
    streams = [viewer.stream for viewer in viewers]
    for viewer in list(viewers):
        viewer.update(always=True)
        viewer.close(1000)
    deadline = time.monotonic() + _FAREWELL_S
    while time.monotonic() < deadline and not all(stream.closed() for stream in streams):
        await asyncio.sleep(0.01)
    for stream in streams:
        stream.close()
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(server.close_all_connections(), _FAREWELL_S)
