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

from bpmesh.feed import Feed, Json, parse_command
from bpmesh.live.board import Board, Note
from bpmesh.live.lookout import Lookout, Question
from coordinator.inputs.errors import InputError

_NO_TOKEN = {"id": None, "ok": False, "error": "commands need the token of this run"}
_EACH_SLOT = {"slot", "history"}
FULL_SPEED_REST_S = 1.0
"""Between two slots sent from a run at full speed, whose cores the browser often shares."""


class Viewer(WebSocketHandler):
    """Tornado refuses a websocket whose `Origin` is not its `Host`, so other sites cannot connect.

    A site that points its own name at this address passes that check. It has no token, though,
    and without one the host must be a name that no site can own.
    """

    def initialize(
        self, feed: Feed, board: Board, lookout: Lookout, token: str, viewers: set["Viewer"]
    ) -> None:
        self.stream = cast(HTTP1Connection, self.request.connection).stream
        self._feed = feed
        self._board = board
        self._lookout = lookout
        self._question = Question()
        """It stands until the page has another, and is asked again for each slot that is sent."""
        self._is_due = self._is_asking = False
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
        payload = message.encode() if isinstance(message, str) else message
        if self._looks(payload):
            pass
        elif self._commands:
            reply = self._feed.command(payload)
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
            if "slot" in news and self._question != Question():
                self._is_due = True
                if not always:
                    del news["slot"]  # The answer brings the slot that it is about.
            self._send({topic: msgspec.Raw(note()) for topic, note in news.items()})
        self._ask()

    def _looks(self, payload: bytes) -> bool:
        """Whether the message is a question. Asking is part of watching, and needs no token."""
        try:
            keys = parse_command(payload)
        except InputError:
            return False
        if "look" not in keys:
            return False
        reply = {"id": keys.get("id"), "ok": True}
        try:
            self._question, self._is_due = self._lookout.question(keys["look"]), True
        except InputError as error:
            reply |= {"ok": False, "error": str(error)}
        self._send({"reply": reply})
        if self._feed.steering.paused:  # Otherwise the next update asks, which bounds the cost.
            self._ask()
        return True

    def _ask(self) -> None:
        if self._is_due and not self._is_asking:
            self._is_due, self._is_asking = False, True
            asyncio.wrap_future(self._lookout.ask(self._question)).add_done_callback(self._answer)

    def _answer(self, answer: asyncio.Future[Json]) -> None:
        self._is_asking = False
        if answer.exception():  # The run is over. Its last slot is on the board.
            self._question = Question()
            self._sent.pop("slot", None)
        else:
            self._send(answer.result())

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
