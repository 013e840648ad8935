"""What real programs measure over `bpmesh up`. It needs ping and iperf3, and a quiet machine.

--tcp names a congestion control, and --keys takes scenario keys, such as "ip.urgent_pps=0".
"""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import networkx as nx
from seeds import SEEDS, Figures, main, report

import bpmesh
from coordinator.results.summary import Summary

BPMESH = [sys.executable, "-m", "bpmesh"]
DATAGRAM = 1448
"""As much as a TCP segment holds."""
PING_S = 0.253
"""An interval that is no multiple of a slot meets slots at all their phases."""
SETTLING_S, PINGING_S = 2, 3
TCP = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()


class Transfer(NamedTuple):
    mbps: float
    lost_percent: float
    pings: str


class Mesh:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary: Summary | None = None
        self.lateness: Figures = {}
        """Both are known once the mesh is down."""

    def start(self, node: str, script: str) -> subprocess.Popen[str]:
        line = [*BPMESH, "exec", "--mesh", str(self.folder), node, "--", "sh", "-c", script]
        return subprocess.Popen(line, stdout=subprocess.PIPE, text=True)

    def transfer(self, target: str, options: str, alone_s: int, pinging_s: int = 0) -> Transfer:
        """iperf3 from n0. It settles, runs alone, and then runs beside a ping.

        The rate is the receiver's while it runs alone, or else over all but the settling.
        """
        listening = "until ss -ltn | grep -q :5201; do sleep 0.01; done"
        server = self.start(target, f"iperf3 -s -1 -J & {listening}; echo; wait")
        server.stdout.readline()
        before_s = SETTLING_S + alone_s
        client = f"iperf3 -c {target} -t {before_s + pinging_s} {options} -J >/dev/null"
        # The transfer begins later than its client, which has to greet the server.
        pinging = f"sleep {before_s + 0.5}; {ping(target, pinging_s - 0.5)};" if pinging_s else ""
        sender = self.start("n0", f"{client} & {pinging} wait $!")
        pings = sender.communicate()[0]
        if sender.returncode:
            sys.exit(f"`{client}` failed")
        received = json.loads(server.communicate()[0])
        seconds = received["intervals"][SETTLING_S : SETTLING_S + (alone_s or pinging_s)]
        mbps = fmean(one["sum"]["bits_per_second"] for one in seconds) / 1e6
        return Transfer(mbps, received["end"].get("sum", {}).get("lost_percent", 0), pings)


@contextmanager
def up(shape: str | int, seed: int, keys: str, engine: str = "process") -> Iterator[Mesh]:
    """A number in the place of a shape gives a random mesh of so many nodes."""
    options = [f"--engine={engine}", *(f"--set={key}" for key in keys.split())]
    mesh_option = f"--nodes={shape}" if isinstance(shape, int) else f"--topology={shape}"
    with tempfile.TemporaryDirectory() as folder:
        line = [*BPMESH, "up", "--out", folder, mesh_option, f"--seed={seed}", *options]
        run = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            while not Path(folder, "hosts.csv").exists():
                if run.poll() is not None:
                    sys.exit(f"{line} ended with status {run.returncode}")
                time.sleep(0.05)
            yield (mesh := Mesh(Path(folder)))
        finally:
            run.send_signal(signal.SIGINT)
            run.wait()
        summary = mesh.summary = bpmesh.Result.load(folder).summary
        mesh.lateness = {
            "late slots, %": 100 * summary.real_time.late_slots / summary.slots,
            "speed, % of real time": 100 * summary.real_time.speed,
        }


def ping(target: str, seconds: float) -> str:
    """With a deadline it waits for late answers, and those are counted."""
    return f"ping -i {PING_S} -c {int(seconds / PING_S)} -w 20 {target}"


def round_trips(output: str) -> list[float]:
    if not (times := [float(ms) for ms in re.findall(r"time=([\d.]+)", output)]):
        sys.exit("no ping was answered")
    return times


def udp(mbps: float, datagram: int = DATAGRAM) -> str:
    return f"-u -b {mbps:.2f}M -l {datagram}"


def beside(
    shape: str, far: str, flood: int, seconds: int, tcp: str, keys: str, seed: int
) -> Figures:
    """The capacity is what arrives of `flood` Mbit/s of UDP."""
    with up(shape, seed, keys) as mesh:
        idle = fmean(round_trips(mesh.start("n0", ping(far, 1.6)).communicate()[0]))
        stream = mesh.transfer(far, f"-C {tcp}", seconds, PINGING_S)
        capacity = mesh.transfer(far, udp(flood), 2).mbps
        half = mesh.transfer(far, udp(capacity / 2), 0, PINGING_S)
    figures = {"idle ping, ms": idle}
    for name, load in (("UDP at half the capacity", half), ("TCP", stream)):
        times = round_trips(load.pings)
        figures[f"ping beside {name}, mean ÷ idle"] = fmean(times) / idle
        figures[f"ping beside {name}, longest ÷ idle"] = max(times) / idle
    rates = {"UDP, Mbit/s": capacity, "TCP, Mbit/s": stream.mbps}
    return figures | rates | {"TCP, % of UDP": 100 * stream.mbps / capacity} | mesh.lateness


def _beside(
    shape: str, far: str, flood: int, seconds: int, seeds: int, tcp: str, keys: str
) -> None:
    setting = f"{shape}, n0 to {far}, {flood} Mbit/s of UDP offered, {seconds} s of TCP ({tcp})"
    report(
        f"{setting} {keys}".strip(), seeds, partial(beside, shape, far, flood, seconds, tcp, keys)
    )


def line(seconds: int = 6, seeds: int = SEEDS, tcp: str = TCP, keys: str = "") -> None:
    _beside("line:7", "n6", 40, seconds, seeds, tcp, keys)


def grid(seconds: int = 6, seeds: int = SEEDS, tcp: str = TCP, keys: str = "") -> None:
    _beside("grid:3x4", "n11", 60, seconds, seeds, tcp, keys)


def small(seconds: int = 2, seeds: int = SEEDS, keys: str = "") -> None:
    def one(seed: int) -> Figures:
        with up("line:2", seed, keys) as mesh:
            mbps, lost, _ = mesh.transfer("n1", udp(10, 160), seconds)
        return {"UDP, Mbit/s": mbps, "lost, %": lost} | mesh.lateness

    report(f"line:2, 10 Mbit/s of 160-byte datagrams {keys}".strip(), seeds, one)


def nodes(seconds: int = 2, seeds: int = SEEDS, keys: str = "") -> None:
    def one(rows: int, columns: int, seed: int) -> Figures:
        with up(f"grid:{rows}x{columns}", seed, keys) as mesh:
            mbps, _, pings = mesh.transfer(f"n{4 * columns + 5}", udp(5), 0, seconds)
        return {"UDP, Mbit/s": mbps, "ping, ms": fmean(round_trips(pings))} | mesh.lateness

    for rows, columns in ((5, 10), (10, 20)):
        setting = f"grid:{rows}x{columns}, 5 Mbit/s of UDP and a ping over nine hops {keys}"
        report(setting.strip(), seeds, partial(one, rows, columns))


def crowd(size: int = 400, seconds: int = 10, seeds: int = SEEDS, engine: str = "fast") -> None:
    """Generated flows, and a TCP stream and a ping to a node that is two hops from n0."""

    def one(seed: int) -> Figures:
        links = bpmesh.Simulation(bpmesh.Scenario(seed=seed, topology={"nodes": size})).links
        far = min(nx.descendants_at_distance(nx.Graph(links), "n0", 2))
        with up(size, seed, "traffic.model=streaming", engine) as mesh:
            mbps, _, pings = mesh.transfer(far, "", 0, seconds)
        return {"TCP, Mbit/s": mbps, "ping, ms": fmean(round_trips(pings))} | mesh.lateness

    report(f"{size:,} nodes on {engine}, 0.4 streaming flows per node, λ = 0.1 to 1", seeds, one)


def limit(seconds: int = 2, seeds: int = SEEDS) -> None:
    """What each engine carries of a flood, where the model is not the limit."""
    keys = "topology.peak_rate=2000 traffic.buffer=4000"

    def one(seed: int) -> Figures:
        figures = {}
        for engine in ("process", "fast"):
            with up("line:7", seed, keys, engine) as mesh:
                figures[f"{engine}, Mbit/s"] = mesh.transfer("n6", udp(1000), seconds).mbps
            written = 8e-6 * DATAGRAM * mesh.summary.packets.delivered / (SETTLING_S + seconds)
            figures[f"{engine}, Mbit/s before the receiver's socket drops any"] = written
            figures[f"{engine}, speed, %"] = mesh.lateness["speed, % of real time"]
        return figures | {"fast ÷ process": figures["fast, Mbit/s"] / figures["process, Mbit/s"]}

    report(f"line:7, 1,000 Mbit/s of UDP offered, {keys}", seeds, one)


if __name__ == "__main__":
    main(__doc__, line, grid, small, nodes, crowd, limit)
