"""The two floors of the benchmarks: bare pyzmq passing messages, and bare interpreters starting."""

import os
import subprocess
import sys
import tempfile
import time

import zmq

_PAYLOAD = bytes(16)


def start_interpreters(count: int) -> float:
    """Seconds until `count` new interpreters have all imported pyzmq."""
    code = "import zmq, os; os.write(1, b'.'); os.read(0, 1)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    began = time.perf_counter()
    children = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(count)]
    for child in children:
        child.stdout.read(1)
    seconds = time.perf_counter() - began
    for child in children:
        child.communicate()
    return seconds


def pass_messages(nodes: int, messages: int, slots: int) -> float:
    """Seconds per slot for `messages` small messages between `nodes` processes, and no algorithm.

    A clock opens each slot with one message to every process. That sends one message to each of
    its peers, takes one from each, and tells the clock. Nothing else waits for anything.
    """
    line = [sys.executable, __file__, *map(str, (nodes, messages, slots))]
    return float(subprocess.check_output(line))


def _peers(nodes: int, messages: int) -> list[list[int]]:
    """A ring in which each process is joined to the next few, until the messages are used up."""
    peers: list[list[int]] = [[] for _ in range(nodes)]
    for pair in range((messages - 2 * nodes) // 2):
        step, node = divmod(pair, nodes)
        other = (node + step + 1) % nodes
        peers[node].append(other)
        peers[other].append(node)
    return peers


def _sockets(folder: str, name: object, peers: list[object]) -> tuple[zmq.Socket, list[zmq.Socket]]:
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, len(peers) + 8)
    inbox, outboxes = context.socket(zmq.PULL), [context.socket(zmq.PUSH) for _ in peers]
    inbox.bind(f"ipc://{folder}/{name}")
    for outbox, peer in zip(outboxes, peers, strict=True):
        outbox.connect(f"ipc://{folder}/{peer}")
    return inbox, outboxes


def _node(folder: str, node: int, peers: list[int]) -> None:
    inbox, (clock, *outboxes) = _sockets(folder, node, ["clock", *peers])
    while True:
        for _ in range(len(peers) + 1):
            frame = inbox.recv()
            if frame == b"stop":
                os._exit(0)
            if frame == b"open":
                for outbox in outboxes:
                    outbox.send(_PAYLOAD)
        clock.send(_PAYLOAD)


def _clock(nodes: int, messages: int, slots: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        for node, peers in enumerate(_peers(nodes, messages)):
            if os.fork() == 0:
                _node(folder, node, peers)
        inbox, outboxes = _sockets(folder, "clock", list(range(nodes)))
        for slot in range(-3, slots):
            if slot == 0:
                began = time.perf_counter()
            for outbox in outboxes:
                outbox.send(b"open")
            for _ in outboxes:
                inbox.recv()
        seconds = (time.perf_counter() - began) / slots
        for outbox in outboxes:
            outbox.send(b"stop")
        for _ in outboxes:
            os.wait()
    return seconds


if __name__ == "__main__":
    print(_clock(*map(int, sys.argv[1:])))
