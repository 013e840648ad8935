"""The two floors of the benchmarks: bare pyzmq passing messages, and bare interpreters starting."""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time

import zmq

Wave = list[tuple[int, int]]
"""Messages, as (sender, receiver)."""

_OPEN, _STOP = b"open", b"stop"
_WARM_UP = 20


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


def pass_messages(nodes: int, slots: list[list[Wave]]) -> float:
    """Seconds per slot for `nodes` processes that pass these messages, with no algorithm.

    A clock opens each slot with one message to every process. A process sends its part of a wave
    once it has had its part of the wave before, and tells the clock when it has had the last.
    """
    script = json.dumps([nodes, slots]).encode()
    return float(subprocess.check_output([sys.executable, __file__], input=script))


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
    inbox.recv()
    os._exit(0)


def _parts(nodes: int, slots: list[list[Wave]]) -> list[list[list[list]]]:
    """For each node, slot and wave: [whom it sends to, how many messages it gets]."""
    parts = [[[[[], 0] for _ in slot] for slot in slots] for _ in range(nodes)]
    for number, slot in enumerate(slots):
        for place, wave in enumerate(slot):
            for sender, receiver in wave:
                parts[sender][number][place][0].append(receiver)
                parts[receiver][number][place][1] += 1
    return parts


def _clock(nodes: int, slots: list[list[Wave]]) -> float:
    timed = len(slots)
    parts = _parts(nodes, slots[-_WARM_UP:] + slots)
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        for node in range(nodes):
            if os.fork() == 0:
                _node(folder, node, json.loads(json.dumps(parts[node])))  # A copy of its own.
        inbox, outboxes = _sockets(folder, "clock", list(range(nodes)))
        for slot in range(timed - len(parts[0]), timed):
            if slot == 0:
                began = time.perf_counter()
            for outbox in outboxes:
                outbox.send(_OPEN)
            for _ in outboxes:
                inbox.recv()
        seconds = (time.perf_counter() - began) / timed
        for outbox in outboxes:
            outbox.send(_STOP)
        for _ in outboxes:
            os.wait()
    return seconds


if __name__ == "__main__":
    print(_clock(*json.load(sys.stdin)))
