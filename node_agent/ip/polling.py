"""A device that carries its programs' packets.

Theory of operation. The agent tells the coordinator how many packets wait, and gets them back as
the next slot's arrivals. It loads these with their contents, which then go with them through the
queues, and to the next agent. The core never looks at a content, and the coordinator never gets
one. At the destination, packets go to the programs once the coordinator has said that their
transmission got through.
"""

import select
import time

from msgspec.structs import replace

from node_agent.driver.dispatcher import Dispatcher
from node_agent.driver.outbox import COORDINATOR, Carrier, Outbox
from node_agent.ip.programs import Host
from node_agent.protocol.messages import Cargo, Data, Loaded, Packets, PeerMessage
from node_agent.protocol.orders import GotThrough, Open, Order, Welcome
from node_agent.protocol.replies import Done, NoDevice, Receipt, Registration, Reply
from node_agent.sockets.transport import IDLE_MS, Transport

_READ_EVERY_S = 0.004
"""A stream is read in batches, as each waking and each word to the coordinator costs time."""


def _bare(runs: list[Packets]) -> list[Packets]:
    return [Packets.part(packets, 0, packets.count) for packets in runs]


def _loaded(packets: Packets) -> Loaded:
    return packets if isinstance(packets, Loaded) else Loaded.of(packets, [])


class _CargoOutbox(Outbox):
    __slots__ = ("host", "received")

    def __init__(self, carrier: Carrier) -> None:
        super().__init__(carrier)
        self.host: Host | None = None
        self.received: list[Receipt] = []
        """Of the latest slot in which any came, with their contents."""

    def uncounted(self, peer: int, message: PeerMessage | Reply) -> None:
        if type(message) is Data and self.host is not None:
            runs = [_loaded(packets) for packets in message.packets]
            for packets in runs:
                self.host.number(packets)
            message = Cargo(message.slot, message.sender, runs)
        elif type(message) is Receipt:
            self.received = [one for one in self.received if one.slot == message.slot] + [message]
            message = Receipt(message.slot, message.sender, _bare(message.packets))
        elif isinstance(message, Done) and message.sent:
            message = replace(message, sent={to: _bare(runs) for to, runs in message.sent.items()})
        super().uncounted(peer, message)


class IpDevice(Dispatcher):
    __slots__ = ("_cargo",)
    carries_ip = True

    def __init__(self, hello: Registration, carrier: Carrier, trusting: bool = False) -> None:
        super().__init__(hello, carrier, trusting)
        self._outbox = self._cargo = _CargoOutbox(carrier)

    def attend(self, transport: Transport) -> None:
        """As `Transport.deliver`, and to the programs too."""
        router, signal, read_at = transport.router, transport.router.socket.fileno(), 0.0
        while True:
            while router.has_frames():
                transport.deliver(self, once=True)
                if self.stopped:
                    return
            host, wait_s, watched = self._cargo.host, None, select.poll()
            watched.register(signal, select.POLLIN)
            if host is not None:
                wait_s = host.release()
                if (rest_s := read_at - time.monotonic()) > 0:
                    wait_s = min(rest_s, wait_s or rest_s)
                elif host.is_readable:
                    watched.register(host.descriptor, select.POLLIN)
            ready = watched.poll(IDLE_MS if wait_s is None else 1000 * wait_s)
            if not ready and wait_s is None:
                return
            only_frames = len(ready) == 1 and ready[0][0] == signal
            if host and not only_frames and (news := host.read()):
                self._outbox.uncounted(COORDINATOR, news)
                read_at = time.monotonic() + _READ_EVERY_S

    def _obey(self, order: Order | None) -> None:
        host = self._cargo.host
        if type(order) is GotThrough and host is not None:
            self._deliver(host, order)
            return
        if isinstance(order, Open) and order.arrivals and host is not None:
            order = replace(order, arrivals=[host.load(packets) for packets in order.arrivals])
        super()._obey(order)
        if type(order) is Welcome and not self.refused:
            self._attach(order)

    def _attach(self, welcome: Welcome) -> None:
        if self._cargo.host is not None:
            self._cargo.host.close()
        self._cargo.host, self._cargo.received = None, []
        try:
            if welcome.host is not None:
                self._cargo.host = Host(welcome.host, welcome.node, welcome.buffer)
        except OSError as error:
            cause = f"{error.strerror or error}; it needs /dev/net/tun and NET_ADMIN"
            self._outbox.uncounted(COORDINATOR, NoDevice(cause))

    def _deliver(self, host: Host, passed: GotThrough) -> None:
        for receipt in self._cargo.received:
            if (receipt.slot, receipt.sender) == (passed.slot, passed.sender):
                for packets in receipt.packets:
                    if isinstance(packets, Loaded) and packets.destination == self._welcome.node:
                        host.deliver(packets)
