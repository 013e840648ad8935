"""What real programs measure over `bpmesh up`. It needs ping and iperf3, and a quiet machine."""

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
from statistics import median

from seeds import SEEDS, Figures, main, report

import bpmesh

BPMESH = [sys.executable, "-m", "bpmesh"]
SLOT_MS, DATAGRAM = 10, 1472
LINE = "line:10"
SATURATING_MBPS = 40


class Mesh:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lateness: Figures = {}
        """Known once the mesh is down."""

    def start(self, node: str, *command: object) -> subprocess.Popen[str]:
        line = [*BPMESH, "exec", "--mesh", self.folder, node, "--", *command]
        return subprocess.Popen(list(map(str, line)), stdout=subprocess.PIPE, text=True)

    def ping(self, source: str, target: str, seconds: float) -> subprocess.Popen[str]:
        # An interval that is no multiple of a slot meets slots at all their phases.
        return self.start(source, "ping", "-i", 0.253, "-c", int(seconds / 0.253), target)

    def iperf(self, source: str, target: str, seconds: int, udp_mbps: int = 0) -> float:
        """The receiver's Mbit/s, over the seconds after the first two."""
        if seconds < 3:
            sys.exit("the first two seconds are left out; give --seconds 3 or more")
        server = self.start(target, "iperf3", "-s", "-1", "-J", "--forceflush")
        while ":5201" not in self.start(target, "ss", "-ltn").communicate()[0]:
            pass
        udp = ["-u", "-b", f"{udp_mbps}M", "-l", DATAGRAM] if udp_mbps else []
        self.start(source, "iperf3", "-c", target, "-t", seconds, *udp).communicate()
        intervals = json.loads(server.communicate()[0])["intervals"][2:seconds]
        return sum(one["sum"]["bits_per_second"] for one in intervals) / len(intervals) / 1e6


@contextmanager
def up(shape: str, seed: int, *options: str) -> Iterator[Mesh]:
    with tempfile.TemporaryDirectory() as folder:
        line = [*BPMESH, "up", "--out", folder, "--topology", shape, f"--seed={seed}", *options]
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
        summary = bpmesh.Result.load(folder).summary
        mesh.lateness = {
            "late slots, %": 100 * summary.real_time.late_slots / summary.slots,
            "speed, % of real time": 100 * summary.real_time.speed,
        }


def round_trips(ping: subprocess.Popen[str], hops: int) -> Figures:
    output = ping.communicate()[0]
    slots = [float(ms) / SLOT_MS for ms in re.findall(r"time=([\d.]+)", output)]
    if not slots:
        sys.exit(f"no ping over {hops} hops was answered; give more --seconds")
    return {
        f"{hops} hops, median round trip, slots": median(slots),
        f"{hops} hops, longest round trip, slots": max(slots),
        f"{hops} hops, pings lost, %": float(re.search(r"([\d.]+)% packet loss", output)[1]),
    }


def ping(seconds: int = 3, seeds: int = SEEDS) -> None:
    def one(seed: int) -> Figures:
        figures = {}
        with up(LINE, seed) as mesh:
            for hops in (1, 4, 9):
                figures |= round_trips(mesh.ping("n0", f"n{hops}", seconds / 3), hops)
        return figures | mesh.lateness

    report(f"{LINE}, {seconds} s, only pings", seeds, one)


def beside_udp(
    shape: str, far: str, pinged: str, hops: int, mbps: int, seconds: int, rule: str, seed: int
) -> Figures:
    """UDP from n0 to `far`, and a ping from n0 to `pinged`, which is `hops` away."""
    with up(shape, seed, "--selection", rule) as mesh:
        pinging = mesh.ping("n0", pinged, seconds)
        figures = {"UDP, Mbit/s": mesh.iperf("n0", far, seconds, mbps)}
        figures |= round_trips(pinging, hops)
    return figures | mesh.lateness


def nodes(seconds: int = 5, seeds: int = SEEDS) -> None:
    for rows, columns in ((5, 10), (10, 20)):
        shape, far = f"grid:{rows}x{columns}", f"n{4 * columns + 5}"
        one = partial(beside_udp, shape, far, far, 9, 5, seconds, "maxu")
        report(f"{shape}, {seconds} s, 5 Mbit/s of UDP and a ping over nine hops", seeds, one)


def goodput(seconds: int = 5, seeds: int = SEEDS) -> None:
    def one(seed: int) -> Figures:
        with up(LINE, seed) as flooded:
            udp = flooded.iperf("n0", "n9", seconds, SATURATING_MBPS)
            live = bpmesh.Scenario.load(flooded.folder)
        rate = SATURATING_MBPS * 1000 * SLOT_MS / 8 / DATAGRAM
        flow = {"source": "n0", "destination": "n9", "kind": "streaming", "rate": rate}
        traffic = {"flows": [flow], "buffer": live.traffic.buffer}
        model = live.replace({"slots": 100 * seconds, "traffic": traffic})
        delivered = bpmesh.run(model, engine="fast").table("slots")["delivered"][200:]
        expected = sum(delivered) / len(delivered) * 8 * DATAGRAM / SLOT_MS / 1000
        with up(LINE, seed) as mesh:
            tcp = mesh.iperf("n0", "n9", seconds)
        return {
            "UDP, Mbit/s": udp,
            "UDP on fast, Mbit/s": expected,
            **{f"UDP, {name}": value for name, value in flooded.lateness.items()},
            "TCP, Mbit/s": tcp,
            **{f"TCP, {name}": value for name, value in mesh.lateness.items()},
        }

    load = f"{SATURATING_MBPS} Mbit/s of UDP or one TCP stream over nine hops"
    report(f"{LINE}, {seconds} s, {load}", seeds, one)


def order(seconds: int = 5, seeds: int = SEEDS) -> None:
    """TCP between the corners of a grid, where packets take several paths."""

    def one(setting: str, seed: int) -> Figures:
        with up("grid:3x4", seed, "--set", setting) as mesh:
            mbps = mesh.iperf("n0", "n11", seconds)
        return {"TCP, Mbit/s": mbps} | mesh.lateness

    for setting in ("ip.resequence_ms=0", "ip.resequence_ms=500"):
        report(f"grid:3x4, {seconds} s, one TCP stream, {setting}", seeds, partial(one, setting))


def schemes(seconds: int = 10, seeds: int = SEEDS) -> None:
    """A ping waits for seconds here, so a shorter flow would cut off the longest round trips."""
    for rule in ("maxu", "exclusive", "shortest-path"):
        one = partial(beside_udp, LINE, "n9", "n8", 8, 10, seconds, rule)
        report(f"{LINE}, {seconds} s, 10 Mbit/s of UDP over nine hops, {rule}", seeds, one)


if __name__ == "__main__":
    main(__doc__, ping, nodes, goodput, order, schemes)
