"""How much the live view slows a run: python -m tools.bench_live

Each seed runs one scenario three times: without the live view, with it but no page open, and
with the page open in headless Chromium on this same machine. The order turns from seed to seed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bpmesh import Result
from tests.end_to_end.browser import chromium, console_errors, texts
from tests.support import BPMESH, wait_for
from tools.measure import children_cpu_s
from tools.seeds import Figures, describe, main, report, same_digests

MODES = ("off", "no page", "page open")


class Timing(NamedTuple):
    slots_s: float
    command_s: float
    run_cpu_s: float
    browser_cpu_s: float
    digest: str


def cpu_seconds(browser: Any) -> tuple[float, float]:
    """So far: of the runs that have ended, and of the browser. Other load hardly changes them."""
    parts = psutil.Process(browser.service.process.pid).children(recursive=True)
    return children_cpu_s(), sum(sum(part.cpu_times()[:4]) for part in parts)


def measure(mode: str, arguments: list[str], browser: Any) -> Timing:
    with tempfile.TemporaryDirectory() as out:
        command = [*BPMESH, "run", "--out", out, *arguments, *(["--live"] if mode != "off" else [])]
        began, before = time.monotonic(), cpu_seconds(browser)
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            said = []
            for line in run.stderr or ():
                said.append(line)
                if mode == "page open" and line.startswith("live view: "):
                    browser.get(line.split()[-1])
        command_s = time.monotonic() - began
        run_cpu_s, browser_cpu_s = (
            b - a for a, b in zip(before, cpu_seconds(browser), strict=True)
        )
        if run.returncode:
            sys.exit("".join(said))
        if mode == "page open":
            ends = {"complete", "disconnected"}
            if wait_for(lambda: ends.intersection(texts(browser, "#status"))) != {"complete"}:
                sys.exit("the page missed the end of the run; give more --slots")
            if errors := console_errors(browser):
                sys.exit("\n".join(errors))
            browser.get("about:blank")
        summary = Result.load(Path(out)).summary
    return Timing(summary.timing.slots_s, command_s, run_cpu_s, browser_cpu_s, summary.digest)


def live(nodes: int = 100, slots: int = 1000, engine: str = "process", seeds: int = 6) -> None:
    def one(seed: int) -> Figures:
        arguments = [f"--nodes={nodes}", f"--slots={slots}", f"--engine={engine}", f"--seed={seed}"]
        order = MODES[seed % 3 :] + MODES[: seed % 3]
        runs = {mode: measure(mode, arguments, browser) for mode in order}
        same_digests(*(run.digest for run in runs.values()))
        figures, off = {}, runs["off"]
        for mode in MODES[1:]:
            run = runs[mode]
            figures[f"slots, {mode} / off"] = run.slots_s / off.slots_s
            figures[f"whole command, {mode} / off"] = run.command_s / off.command_s
            figures[f"browser's CPU / run's, {mode}"] = run.browser_cpu_s / run.run_cpu_s
        return figures

    with chromium() as browser:
        browser.get("about:blank")
        report(f"{describe({'slots': slots, 'topology': {'nodes': nodes}})}, {engine}", seeds, one)


if __name__ == "__main__":
    main(__doc__, live)
