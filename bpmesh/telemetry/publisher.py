"""The run's MQTT client. It has a thread of its own, and the run's thread only queues for it."""

import asyncio
import contextlib
import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import aiomqtt

from bpmesh.feed import Feed, Json
from bpmesh.telemetry.backlog import STATES, Backlog
from bpmesh.telemetry.broker import Broker

_RETRY_S = 0.5
_IDLE_S = 0.02
"""The client looks for news this often, which spares the run a wake-up call in every slot."""
_QUIET_START_S = 3.0
"""A broker that was started with the run may need a moment."""
_FAREWELL_S = 3.0
_LOST = b'{"status":"lost"}'

T = TypeVar("T")


@contextlib.contextmanager
def telemetry(feed: Feed, broker: Broker, warn: Callable[[str], None]) -> Iterator[None]:
    """Publish the feed and obey commands. Leaving waits a few seconds at most for the broker."""
    publisher = _Publisher(feed, broker, warn)
    feed.sinks.append(publisher.backlog.add)
    thread = threading.Thread(target=lambda: asyncio.run(publisher.serve()), daemon=True)
    thread.start()
    try:
        yield
    finally:
        publisher.closing = True
        thread.join(_FAREWELL_S)
        if publisher.backlog.first() is not None:
            warn(f"{broker} did not get the end of the run: {publisher.trouble}")


class _Expendable(ThreadPoolExecutor):
    """aiomqtt connects in the loop's executor. This one uses daemon threads, so that Python can
    exit while a name server or a broker does not answer."""

    def submit(self, call: Callable[..., T], /, *arguments: Any, **keys: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(call(*arguments, **keys))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


class _Publisher:
    def __init__(self, feed: Feed, broker: Broker, warn: Callable[[str], None]) -> None:
        self.backlog = Backlog()
        self.closing = False
        self.trouble = "it is too slow"
        self._feed = feed
        self._broker = broker
        self._warn = warn
        self._identifier = f"bpmesh{secrets.token_hex(8)}"
        """The same on each connection, so that the broker ends the last one, and is done with its
        will, before it accepts the next. Every broker takes up to 23 letters and digits."""
        self._warned = False
        self._quiet_until = time.monotonic() + _QUIET_START_S

    async def serve(self) -> None:
        asyncio.get_running_loop().set_default_executor(_Expendable())
        # A dying connection leaves errors in callbacks and futures; `_connect` raises its own.
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)
        while True:
            last_try = self.closing
            try:
                await self._connect()
                last_try = True
            except* aiomqtt.MqttError as errors:
                self.trouble = str(errors.exceptions[0])
            if last_try:
                return
            if not (self._warned or self.closing) and time.monotonic() >= self._quiet_until:
                self._warned = True
                self._warn(f"no connection to {self._broker}: {self.trouble}; the run goes on")
            await asyncio.sleep(_RETRY_S)

    async def _connect(self) -> None:
        """Returns once the run is over and all is sent."""
        will = aiomqtt.Will(self._broker.topic("status"), _LOST, qos=1, retain=True)
        client = self._broker.client(will, self._identifier)
        async with client, asyncio.TaskGroup() as tasks:
            await client.subscribe([(self._broker.topic(t), 1) for t in ("command", "status")])
            if self._warned:
                self._warn(f"connected to {self._broker}")
            self._warned, self._quiet_until, self.trouble = False, 0.0, "it is too slow"
            self.backlog.repeat_states()
            obeying = tasks.create_task(self._obey(client))
            await self._publish(client)
            obeying.cancel()

    async def _publish(self, client: aiomqtt.Client) -> None:
        while True:
            closing = self.closing
            while letter := self.backlog.first():
                await client.publish(
                    self._broker.topic(letter.topic),
                    json.dumps(letter.make(), separators=(",", ":")),
                    qos=0 if letter.topic == "slot" else 1,
                    retain=letter.topic in STATES,
                )
                self.backlog.sent(letter)
            if closing:
                return
            await asyncio.sleep(_IDLE_S)

    async def _obey(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            # One that the broker had retained was meant for an earlier run, or was obeyed already.
            if message.retain or not message.payload:
                continue
            if message.topic.value == self._broker.topic("command"):
                self._feed.command(message.payload).add_done_callback(self._acknowledge)
            elif message.payload == _LOST:  # The late will of an earlier run with this prefix.
                self.backlog.repeat_states()

    def _acknowledge(self, acknowledgement: Future[Json]) -> None:
        self.backlog.add("ack", acknowledgement.result)
