"""The one kind of ZeroMQ socket that agents and the coordinator use."""

import resource
from collections.abc import Iterable

import zmq
from zmq.backend import Socket as _Backend

from node_agent.security import AccessError, Key
from node_agent.wire import MAX_BUFFERED

_MORE = int(zmq.SNDMORE)
_RCVMORE = int(zmq.RCVMORE)
# These skip pyzmq's Python wrappers, which cost more than the calls that they wrap.
_send, _receive, _option = _Backend.send, _Backend.recv, _Backend.get


def raise_file_limit() -> int:
    """Take all the open files that this process is allowed. Returns how many that is."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = max(soft, 1 << 16 if hard == resource.RLIM_INFINITY else hard)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    except (OSError, ValueError):
        return soft
    return wanted


class Router:
    """A bound ROUTER socket that never blocks in sending and never drops a frame unnoticed."""

    def __init__(self, endpoint: str, key: Key | None, options: dict[int, int]) -> None:
        self.familiar: set[bytes] = set()
        """Connections that speak our protocol, and are spared the slow check for further parts."""
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.ROUTER)
        # Lockstep bounds what can be queued, so there is no need for a high-water mark.
        fixed = {zmq.LINGER: 0, zmq.SNDHWM: 0, zmq.ROUTER_MANDATORY: 1, zmq.BACKLOG: 4096}
        for option, value in (fixed | {zmq.MAXMSGSIZE: MAX_BUFFERED} | options).items():
            self.socket.set(option, value)
        if key is not None:
            key.serve(self.socket)
        try:
            self.socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise AccessError(
                f"{endpoint}: cannot listen: {zmq.strerror(error.errno or 0)}"
            ) from None
        self.endpoint = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, connections: Iterable[bytes], frame: bytes) -> bool:
        """Returns False if one of the connections is gone."""
        socket, reached = self.socket, True
        for connection in connections:
            try:
                _send(socket, connection, _MORE)
            except zmq.ZMQError as error:
                if error.errno != zmq.EHOSTUNREACH:
                    raise
                reached = False
            else:
                _send(socket, frame)
        return reached

    def receive(self) -> tuple[bytes, bytes] | None:
        """The next (connection, frame), or None once the socket's RCVTIMEO has passed."""
        socket = self.socket
        try:
            connection = _receive(socket)
        except zmq.Again:
            return None
        if connection in self.familiar:
            return connection, _receive(socket)
        frame, parts = b"", 0
        while _option(socket, _RCVMORE):
            frame, parts = _receive(socket), parts + 1
        return connection, frame if parts == 1 else b""  # No message has several parts.

    def close(self, linger_ms: int = 0) -> None:
        self.socket.close(linger_ms)
        self._context.term()
