"""Runs that a test steers from outside, and the small mesh that most of them use."""

import json
import subprocess
from contextlib import contextmanager

import bpmesh
from tests.support import rows, wait_for

_DIAMOND = """slots = {slots}
[topology]
file = "diamond.json"
[[traffic.flows]]
source = "west"
destination = "east"
kind = "streaming"
rate = 2
"""
FAULTS = [(5, "kill", "relay"), (15, "restart", "relay"), (20, "pause", "detour")]
FAULTS += [(25, "resume", "detour"), (30, "pause", "relay"), (32, "kill", "relay")]
FAULTS += [(40, "restart", "relay")]


def diamond(folder, slots, faults=()):
    """A scenario whose one flow crosses `relay`, and can take a much slower `detour`."""
    rates = {("west", "relay"): 40, ("relay", "east"): 40}
    rates |= {("west", "detour"): 10, ("detour", "east"): 10}
    mesh = {
        "nodes": [{"id": name} for name in ("west", "relay", "detour", "east")],
        "links": [{"source": a, "target": b, "rate": rate} for (a, b), rate in rates.items()],
    }
    (folder / "diamond.json").write_text(json.dumps(mesh))
    tables = (f'[[faults]]\nslot = {s}\naction = "{a}"\nnode = "{n}"\n' for s, a, n in faults)
    (folder / "diamond.toml").write_text(_DIAMOND.format(slots=slots) + "".join(tables))
    return folder / "diamond.toml"


def process_digest(scenario):
    """Of a scenario file or a run folder."""
    return bpmesh.run(bpmesh.Scenario.load(scenario), engine="process").digest


def unplanned(folder):
    events = rows(folder / "events.csv")
    return [(row["event"], row["subject"]) for row in events if row["origin"] == "unplanned"]


def assert_balanced(folder):
    """The slots' counts add up to the queues in every slot, and to the summary in the end."""
    held = 0
    for row in rows(folder / "slots.csv"):
        held += int(row["generated"]) - int(row["delivered"]) - int(row["lost"])
        assert held == int(row["queued"])
    summary = bpmesh.Result.load(folder).summary
    packets = summary.packets
    assert packets.generated == packets.delivered + held + packets.lost > 0
    assert summary.conflicts == 0


class Background:
    def __init__(self, process, log):
        self.process = process
        self._log = log

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition):
        """Like `wait_for`, but fails at once, and with the output, if the command has ended."""

        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.output
            return value

        return wait_for(met, timeout=400)

    def end(self):
        return self.process.wait(timeout=400)


@contextmanager
def background(log, *arguments, **options):
    """A command that runs while the block does, with both of its outputs in the file `log`."""
    with log.open("w") as file:
        process = subprocess.Popen(
            list(map(str, arguments)), stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options
        )
    try:
        yield Background(process, log)
    finally:
        process.terminate()
        try:
            process.wait(timeout=60)
        finally:
            process.kill()
            print(log.read_text()[-4000:])
