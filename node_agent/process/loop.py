"""The thin loop that joins an agent to ZeroMQ, and connects it anew when it has been cut off."""

import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from node_agent.driver.dispatcher import Dispatcher
from node_agent.driver.outbox import COORDINATOR
from node_agent.protocol.replies import Crash, Offline, Registration
from node_agent.protocol.wire import encode
from node_agent.sockets.transport import Transport

if TYPE_CHECKING:
    from node_agent.ip.polling import Poller

ENDING = signal.SIGINT, signal.SIGTERM
ORPHAN_S = 8.0
"""An agent exits when it has a network, and its coordinator has been gone for this long."""
_REFUSAL_S = 4.0
_LAST_WORDS_MS = 1000
_REFUSED = "the coordinator sent a policy, which is code; to run it, start this agent with --trust"


class CutOff(Exception):
    """The agent has lost its connection or its address. Its node is lost with them."""


class Ending(Exception):
    """The agent must exit with this message and status."""

    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


@dataclass
class Player:
    """What an agent keeps from one connection to the next."""

    name: str
    wait_s: float
    """For the coordinator, the first time."""
    trusting: bool
    ip: bool = False
    node: str | None = None
    """The only node that it will play."""
    on_node: Callable[[str | None], None] = lambda node: None
    """Is told the id of the node that the agent plays, and None when it has lost that."""
    _token: int = field(default_factory=lambda: int.from_bytes(os.urandom(7)))
    _started: float = field(default_factory=time.monotonic)
    _poller: "Poller | None" = None
    _has_played: bool = False

    def play(self, transport: Transport, endpoint: str) -> None:
        """Play a node until the run ends, and close the transport. Raises `CutOff` or `Ending`."""
        linger_ms = 0
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)
            self._attend(transport, endpoint)
        except (CutOff, Ending):
            if not transport.has_address():
                # Where the coordinator is reached by a socket file, it cannot tell by itself.
                transport.send((COORDINATOR,), encode(Offline()))
                linger_ms = _LAST_WORDS_MS
            raise
        except Exception:
            import traceback

            text = traceback.format_exc()
            print(text, end="", file=sys.stderr, flush=True)
            transport.send((COORDINATOR,), encode(Crash(text)))
            linger_ms = _LAST_WORDS_MS
            raise Ending("it has crashed") from None
        finally:
            transport.close(linger_ms)

    def _attend(self, transport: Transport, endpoint: str) -> None:
        if self.ip and self._poller is None:
            from node_agent.ip.polling import Poller

            self._poller = Poller()
        poller, age_s = self._poller, time.monotonic() - self._started
        registration = Registration(self.name, endpoint, self._token, self.node, age_s)
        attach = poller.attach if poller else None
        dispatcher, node = Dispatcher(registration, transport, self.trusting, attach), None
        dispatcher.register()
        while True:
            if poller:
                poller.deliver(transport, dispatcher)
            else:
                transport.deliver(dispatcher)
            if dispatcher.assigned != node:
                self.on_node(node := dispatcher.assigned)
            if dispatcher.stop is not None:
                if dispatcher.refused:
                    raise Ending(_REFUSED, 2)
                if dispatcher.stop.reason:
                    raise Ending(dispatcher.stop.reason, 0)
                return
            self._check_connection(transport, dispatcher)

    def _check_connection(self, transport: Transport, dispatcher: Dispatcher) -> None:
        transport.read_events()
        self._has_played |= transport.has_connected
        if transport.is_lost and transport.router.has_frames():
            return  # The coordinator's last words may be among them.
        if transport.is_lost or not transport.has_address():
            if dispatcher.refused:
                raise Ending(_REFUSED, 2)
            self.on_node(None)
            raise CutOff
        if transport.has_connected:
            return
        waited_s = time.monotonic() - transport.made_at
        if self._has_played and waited_s > ORPHAN_S:
            raise Ending("the coordinator is gone")
        if transport.refused and waited_s > min(_REFUSAL_S, self.wait_s):
            raise Ending("the coordinator refused the connection: both sides need the same --key")
        if not self._has_played and waited_s > self.wait_s:
            raise Ending(f"no coordinator answered within {self.wait_s:g} s")
