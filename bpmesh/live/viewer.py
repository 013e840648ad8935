"""One open page: who may have one, what it is sent, and whether it may command."""

import asyncio
import contextlib
import hmac
import ipaddress
import time
from typing import cast

import msgspec
from tornado.http1connection import HTTP1Connection
from tornado.web import HTTPError
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from bpmesh.feed import Feed, Json
from bpmesh.live.board import Board, Note

_NO_TOKEN = {"id": None, "ok": False, "error": "commands need the token of this run"}
_EACH_SLOT = {"slot", "history"}
FULL_SPEED_REST_S = 1.0
"""Between two slots sent from a run at full speed, whose cores the browser often shares."""


class Viewer(WebSocketHandler):
    """Tornado refuses a websocket whose `Origin` is not its `Host`, so other sites cannot connect.

    A site that points its own name at this address passes that check. It has no token, though,
    and without one the host must be a name that no site can own.
    """

    def initialize(self, feed: Feed, board: Board, token: str, viewers: set["Viewer"]) -> None:
        self.stream = cast(HTTP1Connection, self.request.connection).stream
        self._feed = feed
        self._board = board
        self._token = token
        self._viewers = viewers
        self._sent: dict[str, Note] = {}
        self._rest_until = 0.0
        self._writing: asyncio.Future[None] | None = None

    def prepare(self) -> None:
        offered = self.request.query_arguments.get("token", [b""])[-1]
        self._commands = hmac.compare_digest(offered, self._token.encode())
        if not (self._commands or _is_address(self.request.host_name)):
            raise HTTPError(403)

    def open(self, *args: str, **kwargs: str) -> None:
        self._viewers.add(self)
        self._send({"commands": self._commands})
        self.update(always=True)

    def on_close(self) -> None:
        self._viewers.discard(self)

    async def on_message(self, message: str | bytes) -> None:
        if self._commands:
            reply = self._feed.command(message.encode() if isinstance(message, str) else message)
            asyncio.wrap_future(reply).add_done_callback(self._acknowledge)
        else:
            self._send({"reply": _NO_TOKEN})
        if self._writing is not None:
            await asyncio.wait([self._writing])  # One that does not read is not read either.

    def update(self, always: bool = False) -> None:
        """Send what has changed. A page that has yet to take the last update misses this one."""
        if not always and self._writing is not None and not self._writing.done():
            return
        notes = self._board.notes()
        news = {topic: note for topic, note in notes.items() if self._sent.get(topic) is not note}
        resting = not always and self._feed.at_full_speed and time.monotonic() < self._rest_until
        if news.keys() - (_EACH_SLOT if resting else set()):
            self._sent |= news
            self._rest_until = time.monotonic() + FULL_SPEED_REST_S
            self._send({topic: msgspec.Raw(note()) for topic, note in news.items()})

    def _acknowledge(self, reply: asyncio.Future[Json]) -> None:
        self._send({"reply": reply.result()})

    def _send(self, topics: Json) -> None:
        with contextlib.suppress(WebSocketClosedError):
            self._writing = asyncio.ensure_future(self.write_message(msgspec.json.encode(topics)))
            # A page may close at any time, and that is no news.
            self._writing.add_done_callback(lambda done: done.cancelled() or done.exception())


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return True
