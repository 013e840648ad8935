"""The thin loop that joins an agent to ZeroMQ."""

import os
import signal
import sys
from collections.abc import Callable
from functools import partial

from node_agent.driver.dispatcher import Dispatcher
from node_agent.driver.outbox import COORDINATOR
from node_agent.protocol.replies import Crash, Registration
from node_agent.protocol.wire import encode
from node_agent.sockets.transport import Transport

ENDING = signal.SIGINT, signal.SIGTERM
ORPHAN_S = 4.0
"""An agent exits when its coordinator has been gone for this long."""
_LAST_WORDS_MS = 1000
_REFUSED = "the coordinator sent a policy, which is code; to run it, start this agent with --trust"


def serve(
    transport: Transport, name: str, endpoint: str, wait_s: float, trusting: bool, ip: bool = False
) -> int:
    """Play one node until the run ends. Returns the exit status."""
    token, linger_ms = int.from_bytes(os.urandom(7)), 0
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)
        parts = Registration(name, endpoint, token), transport, trusting
        if ip:
            from node_agent.ip.polling import Poller

            poller = Poller(transport)
            attend = partial(poller.deliver, dispatcher := Dispatcher(*parts, poller.attach))
        else:
            attend = partial(transport.deliver, dispatcher := Dispatcher(*parts))
        complaint = _play(dispatcher, transport, attend, wait_s)
    except Exception:
        import traceback

        text = traceback.format_exc()
        print(text, end="", file=sys.stderr, flush=True)
        transport.send((COORDINATOR,), encode(Crash(text)))
        linger_ms = _LAST_WORDS_MS
        return 1
    finally:
        transport.close(linger_ms)
    if dispatcher.refused:
        print(f"bpmesh-agent: {_REFUSED}", file=sys.stderr, flush=True)
        return 2
    if complaint:
        print(f"bpmesh-agent: {complaint}", file=sys.stderr, flush=True)
    return 1 if complaint else 0


def _play(
    dispatcher: Dispatcher, transport: Transport, attend: Callable[[], None], wait_s: float
) -> str | None:
    dispatcher.register()
    while True:
        attend()
        if dispatcher.stopped:
            return None
        if not (alone := transport.seconds_alone()):
            dispatcher.register()
        elif transport.ever_connected:
            if alone > ORPHAN_S:
                return "the coordinator is gone"
        elif transport.refused and alone > min(ORPHAN_S, wait_s):
            return "the coordinator refused the connection: both sides need the same --key"
        elif alone > wait_s:
            return f"no coordinator answered within {wait_s:g} s"
