"""A real Mosquitto on loopback, and what `mosquitto_sub` reads from it."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading

import pytest

from tests.support import wait_for


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    if found is None:
        pytest.skip(f"{name} is not installed")
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def publish(port, topic, payload, *flags):
    address = ["-h", "127.0.0.1", "-p", str(port), "-q", "1"]
    subprocess.run(
        [program("mosquitto_pub"), *address, "-t", topic, "-m", payload, *flags], check=True
    )


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        # Started by root, it would become a user who cannot read the test's folder.
        stay = "user root" if os.geteuid() == 0 else ""
        self._config.write_text(f"listener {self.port} 127.0.0.1\n{stay}\n{settings}\n")

    def __enter__(self):
        self.process = subprocess.Popen(
            [program("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL
        )
        wait_for(lambda: listening(self.port))
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Relay:
    """A way to the broker that can break as a NAT's does: for the client first."""

    def __init__(self, port):
        self._port, self._clients, self._upstreams = port, [], []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        for end in (self._server, *self._clients, *self._upstreams):
            end.close()

    def drop_clients(self):
        for client in list(self._clients):
            client.shutdown(socket.SHUT_RDWR)

    def drop_broker(self):
        """Returns once the broker has hung up in turn."""
        for upstream in self._upstreams:
            with contextlib.suppress(OSError):
                upstream.shutdown(socket.SHUT_WR)
                while upstream.recv(65536):
                    pass

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                upstream = socket.create_connection(("127.0.0.1", self._port))
                self._clients.append(client)
                self._upstreams.append(upstream)
                for ends in ((client, upstream), (upstream, client)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)


class Subscriber:
    """Collects all that is published under a prefix, once it is sure to be subscribed."""

    def __init__(self, port, prefix="bpmesh"):
        self.heard = []
        self._port, self._prefix = port, prefix

    def __enter__(self):
        address = ["-h", "127.0.0.1", "-p", str(self._port)]
        self._process = subprocess.Popen(
            [program("mosquitto_sub"), *address, "-v", "-t", f"{self._prefix}/#"],
            stdout=subprocess.PIPE,
            text=True,
        )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        wait_for(lambda: publish(self._port, f"{self._prefix}/echo", "1") or self.on("echo"))
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._reader.join()
        self._process.communicate()

    def on(self, name):
        topic = f"{self._prefix}/{name}"
        return [json.loads(text) for heard, text in list(self.heard) if heard == topic]

    def last(self, name):
        topic = f"{self._prefix}/{name}"
        texts = (text for heard, text in reversed(self.heard) if heard == topic)
        return json.loads(next(texts, "{}"))

    def command(self, **keys):
        """Send a command to the run, and return its acknowledgement."""
        number = len(self.on("command"))
        publish(self._port, f"{self._prefix}/command", json.dumps(keys | {"id": number}))
        return wait_for(lambda: next((ack for ack in self.on("ack") if ack["id"] == number), None))

    def run_on(self, slots):
        """Wait until so many more slots have closed. Returns the last one's message."""
        goal = wait_for(lambda: self.last("slot"))["slot"] + slots
        return wait_for(lambda: (slot := self.last("slot"))["slot"] >= goal and slot)

    def _read(self):
        for line in self._process.stdout:
            self.heard.append(tuple(line.rstrip("\n").split(" ", 1)))
