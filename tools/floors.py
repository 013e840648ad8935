"""The two floors of the benchmarks: bare pyzmq passing messages, and bare interpreters starting."""

import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain

import zmq

Wave = list[tuple[int, int]]
"""Messages, as (sender, receiver)."""

_OPEN = b"open"
_WARM_UP = 20
_PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def start_interpreters(count: int) -> float:
    """Seconds until `count` new interpreters have all imported pyzmq."""
    code = "import zmq, os; os.write(1, b'.'); os.read(0, 1)"
    began = time.perf_counter()
    children = [subprocess.Popen([sys.executable, "-c", code], **_PIPES) for _ in range(count)]
    for child in children:
        child.stdout.read(1)
    seconds = time.perf_counter() - began
    for child in children:
        child.communicate()
    return seconds


@contextmanager
def replay(nodes: int, slots: list[list[Wave]]) -> Iterator[Callable[[int], float]]:
    """`nodes` processes that pass these messages, with no algorithm.

    Yields a function that plays so many more slots, and returns their seconds.
    A clock opens each slot with one message to every process. A process sends its part of a wave
    once it has had its part of the wave before, and tells the clock when it has had the last.
    """
    with subprocess.Popen([sys.executable, __file__], text=True, **_PIPES) as clock:

        def ask(request: object) -> float:
            print(json.dumps(request), file=clock.stdin, flush=True)
            return float(clock.stdout.readline())

        try:
            ask([nodes, slots])
            yield ask
        finally:
            clock.stdin.close()


def _sockets(folder: str, name: object, peers: list[object]) -> tuple[zmq.Socket, list[zmq.Socket]]:
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, len(peers) + 8)
    inbox, outboxes = context.socket(zmq.PULL), [context.socket(zmq.PUSH) for _ in peers]
    inbox.bind(f"ipc://{folder}/{name}")
    for outbox, peer in zip(outboxes, peers, strict=True):
        outbox.connect(f"ipc://{folder}/{peer}")
    return inbox, outboxes


def _node(folder: str, node: int, parts: list[list[tuple[list[int], int]]]) -> None:
    peers = sorted({peer for slot in parts for receivers, _ in slot for peer in receivers})
    inbox, (clock, *outboxes) = _sockets(folder, node, ["clock", *peers])
    outbox = dict(zip(peers, outboxes, strict=True))
    for slot in parts:
        heard = [0] * len(slot)
        while (frame := inbox.recv()) != _OPEN:
            heard[frame[0]] += 1
        for wave, (receivers, expected) in enumerate(slot):
            frame = bytes([wave]) * 16
            for receiver in receivers:
                outbox[receiver].send(frame)
            while heard[wave] < expected:
                heard[inbox.recv()[0]] += 1
        clock.send(frame)
    signal.pause()


def _parts(nodes: int, slots: list[list[Wave]]) -> list[list[list[list]]]:
    """For each node, slot and wave: [whom it sends to, how many messages it gets]."""
    parts = [[[[[], 0] for _ in slot] for slot in slots] for _ in range(nodes)]
    for number, slot in enumerate(slots):
        for place, wave in enumerate(slot):
            for sender, receiver in wave:
                parts[sender][number][place][0].append(receiver)
                parts[receiver][number][place][1] += 1
    return parts


def _clock() -> None:
    """Answers each line of standard input with the seconds that its slots took."""
    nodes, slots = json.loads(sys.stdin.readline())
    warm_up = slots[-_WARM_UP:]
    parts = _parts(nodes, warm_up + slots)
    gc.freeze()
    children = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            for node in range(nodes):
                if (pid := os.fork()) == 0:
                    try:
                        _node(folder, node, json.loads(json.dumps(parts[node])))  # Its own copy.
                    finally:
                        os._exit(1)
                children.append(pid)
            inbox, outboxes = _sockets(folder, "clock", list(range(nodes)))
            for count in chain([len(warm_up)], map(int, sys.stdin)):
                began = time.perf_counter()
                for _ in range(count):
                    for outbox in outboxes:
                        outbox.send(_OPEN)
                    for _ in outboxes:
                        inbox.recv()
                print(time.perf_counter() - began, flush=True)
        finally:
            for pid in children:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


if __name__ == "__main__":
    _clock()
