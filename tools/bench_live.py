"""How much the live view slows a run: python -m tools.bench_live

Each round runs one scenario three times: without the live view, with it but no page open, and
with the page open in headless Chromium on this same machine. The order turns from round to round.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil

from bpmesh import Result
from tests.end_to_end.browser import chromium, console_errors, texts
from tests.support import BPMESH, wait_for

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
    runs = resource.getrusage(resource.RUSAGE_CHILDREN)
    return runs.ru_utime + runs.ru_stime, sum(sum(part.cpu_times()[:4]) for part in parts)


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", default="100")
    parser.add_argument("--slots", default="1000")
    parser.add_argument("--engine", default="process")
    parser.add_argument("--rounds", type=int, default=6)
    asked = parser.parse_args()
    arguments = ["--nodes", asked.nodes, "--slots", asked.slots, "--engine", asked.engine]

    rounds: list[dict[str, Timing]] = []
    with chromium() as browser:
        browser.get("about:blank")
        for turn in range(asked.rounds):
            order = MODES[turn % 3 :] + MODES[: turn % 3]
            rounds.append({mode: measure(mode, arguments, browser) for mode in order})
            for mode, timing in rounds[-1].items():
                print(
                    f"round {turn + 1}, {mode}: slots {timing.slots_s:.1f} s; CPU of the run "
                    f"{timing.run_cpu_s:.1f} s, of the browser {timing.browser_cpu_s:.1f} s",
                    flush=True,
                )

    for mode in MODES[1:]:
        slots = [one[mode].slots_s / one["off"].slots_s - 1 for one in rounds]
        whole = median(one[mode].command_s / one["off"].command_s - 1 for one in rounds)
        share = median(one[mode].browser_cpu_s / one[mode].run_cpu_s for one in rounds)
        print(
            f"{mode}: slots {median(slots):+.1%} ({min(slots):+.1%} to {max(slots):+.1%}), "
            f"whole command {whole:+.1%}, browser's CPU / run's {share:.1%} (medians)"
        )
    if len({timing.digest for one in rounds for timing in one.values()}) > 1:
        sys.exit("the digests differ")
    print("all digests are the same")


if __name__ == "__main__":
    main()
