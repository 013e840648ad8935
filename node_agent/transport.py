"""An agent's connections: one socket, bound for its peers and connected to each of them."""

import contextlib
import os
import struct
import time
from collections.abc import Callable, Iterable

import zmq

from node_agent.outbox import COORDINATOR
from node_agent.router import Router
from node_agent.security import AccessError, Key

IDLE_MS = 1000

_REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


class _Connections(dict[int, bytes]):
    """By peer. A connection is made when it is first needed."""

    def __init__(self, dial: Callable[[int], bytes]) -> None:
        self._dial = dial

    def __missing__(self, peer: int) -> bytes:
        connection = self[peer] = self._dial(peer)
        return connection


class Transport:
    def __init__(self, coordinator: str, listen: str, key: Key | None) -> None:
        self.router = Router(listen, key, {zmq.RCVTIMEO: IDLE_MS})
        self.ever_connected = False
        self.refused = False
        self._socket = self.router.socket
        self._coordinator = coordinator.encode()
        self._lost_at: float | None = time.monotonic()
        self._endpoints = {COORDINATOR: coordinator}
        self._connections = _Connections(self._dial)

        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSED
        self._socket.monitor("inproc://events", events)
        self._events = self._socket.context.socket(zmq.PAIR)
        self._events.rcvhwm = 0  # A full queue of events would block ZeroMQ's I/O thread.
        self._events.connect("inproc://events")
        if key is not None:
            key.call(self._socket)
        try:
            self.coordinator_connection = self._connections[COORDINATOR]
        except zmq.ZMQError as error:
            self.close()
            raise AccessError(f"{coordinator}: cannot connect: {error.strerror}") from None

    def send(self, peers: Iterable[int], frame: bytes) -> None:
        self.router.send(map(self._connections.__getitem__, peers), frame)

    def locate(self, peer: int, endpoint: str | None) -> None:
        old = self._endpoints.pop(peer, None)
        if self._connections.pop(peer, None) and old is not None:
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ may have dropped it already.
                self._socket.disconnect(old)
        if endpoint is not None:
            self._endpoints[peer] = endpoint

    def seconds_alone(self) -> float:
        """For how long there has been no connection to the coordinator; 0 while there is one."""
        while self._events.poll(0):
            header, endpoint = self._events.recv_multipart()
            if endpoint != self._coordinator:
                continue
            (event,) = struct.unpack_from("=H", header)
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._lost_at, self.ever_connected = None, True
            elif event != zmq.EVENT_DISCONNECTED:
                self.refused = True
            elif self._lost_at is None:
                self._lost_at = time.monotonic()
        return 0.0 if self._lost_at is None else time.monotonic() - self._lost_at

    def close(self, linger_ms: int = 0) -> None:
        self._socket.disable_monitor()
        self._events.close(0)
        self.router.close(linger_ms)

    def _dial(self, peer: int) -> bytes:
        # Naming the connection lets frames queue for it before it is established. ZeroMQ aborts
        # if the name is in use, so it is one that no stranger can have chosen.
        connection = b"c" + os.urandom(7)
        if peer in self._endpoints:
            self._socket.set(zmq.CONNECT_ROUTING_ID, connection)
            self._socket.connect(self._endpoints[peer])
            self.router.familiar.add(connection)
        return connection
