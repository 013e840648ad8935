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
from bpmesh.telemetry.claim import Claim, PrefixHeldError
from coordinator.inputs.errors import InputError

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
    """Publish the feed and obey commands. Leaving waits a few seconds at most for the broker.

    Raises `InputError` if another run holds the prefix. A run that learns so only later, for lack
    of a connection, goes on without the broker until the prefix is free.
    """
    publisher = _Publisher(feed, broker, warn)
    feed.sinks.append(publisher.backlog.add)
    thread = threading.Thread(target=lambda: asyncio.run(publisher.serve()), daemon=True)
    thread.start()
    try:
        publisher.await_prefix()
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
        self._has_held = False
        self._reached = threading.Event()
        self._first_try: Future[bool] = Future()
        """Whether it found the prefix held."""

    def await_prefix(self) -> None:
        """On the run's thread. A broker that cannot be reached soon does not hold the run up."""
        if self._reached.wait(_QUIET_START_S) and self._first_try.result():
            raise InputError(
                f"--broker: another run is using {self._broker}, and both would obey each command; "
                f"end that run, or give this one a prefix of its own, as in {self._broker}-2"
            )

    async def serve(self) -> None:
        asyncio.get_running_loop().set_default_executor(_Expendable())
        # A dying connection leaves errors in callbacks and futures; `_connect` raises its own.
        asyncio.get_running_loop().set_exception_handler(lambda *_: None)
        while True:
            last_try, is_held = self.closing, False
            try:
                await self._connect()
                last_try = True
            except* aiomqtt.MqttError as errors:
                self.trouble = str(errors.exceptions[0])
            except* PrefixHeldError as errors:
                self.trouble, is_held = str(errors.exceptions[0]), True
            finally:
                self._end_first_try(is_held)
            if last_try or (self.closing and is_held):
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
            self._reached.set()
            claim = Claim(self._broker, client, self._identifier)
            # After a broken connection, the status that the broker has retained is our own.
            await claim.make(None if self._has_held else self._tell_of_silence)
            await client.subscribe(self._broker.topic("command"), 1)
            self._has_held = True
            self._end_first_try(is_held=False)
            if self._warned:
                self._warn(f"connected to {self._broker}")
            self._warned, self._quiet_until, self.trouble = False, 0.0, "it is too slow"
            self.backlog.repeat_states()
            obeying = tasks.create_task(self._obey(client, claim))
            await self._publish(client)
            obeying.cancel()

    def _end_first_try(self, is_held: bool) -> None:
        if not self._first_try.done():
            self._first_try.set_result(is_held)
            self._reached.set()

    def _tell_of_silence(self) -> None:
        self._warn(f"{self._broker} shows a run that does not answer; waiting to see if it is gone")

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

    async def _obey(self, client: aiomqtt.Client, claim: Claim) -> None:
        async for message in client.messages:
            await claim.hear(message)
            # One that the broker had retained was meant for an earlier run, or was obeyed already.
            if message.retain or not message.payload:
                continue
            if message.topic.value == self._broker.topic("command"):
                self._feed.command(message.payload).add_done_callback(self._acknowledge)
            elif message.payload == _LOST:  # The late will of another run with this prefix.
                self.backlog.repeat_states()

    def _acknowledge(self, acknowledgement: Future[Json]) -> None:
        self.backlog.add("ack", acknowledgement.result)
