"""`bpmesh sweep`."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bpmesh.cli import options
from bpmesh.cli.terminal import (
    COMPOSITE,
    complain,
    number,
    progress_bar,
    say,
    show_table,
    show_warnings,
)
from bpmesh.studies.plan import Study, describe_point
from bpmesh.studies.results import StudyResult, counts_in_time, older_runs
from bpmesh.studies.runner import check_cluster, open_study, run_study
from coordinator.inputs.errors import RunError

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Worker processes to start here.  [default: one per core]"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers. Trust it first."),
]

_STREAMS, _BURSTS = (
    {f"delivered_latency.{kind}": 1, f"undelivered_share.{kind}": 3, f"latency.{kind}": 1}
    for kind in ("streaming", "bursty")
)
_SHOWN = [
    {"throughput": 3} | _STREAMS,
    _BURSTS,
    {"control.airtime": 3, "control.minislot_share": 3},
]
"""The metrics of each table, with their decimals."""
_HEADS = {
    "delivered_latency": "latency of\ndelivered",
    "undelivered_share": "undelivered\nshare",
    "latency": "composite\nlatency",
}
_IN_TIME = {
    "mbps": 2,
    "fairness": 2,
    "lost_share": 3,
    **dict.fromkeys(["delay_ms", "worst_p95_ms", "jitter_ms", "urgent_delay_ms"], 0),
    "urgent_delivered_share": 3,
}
_MAX_ROWS_SHOWN = 100
_LOG_EVERY_S = 15


def sweep(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file, or a study folder to resume.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study folder.  [default: runs/ and the file's name]"),
    ] = None,
    engine: Annotated[
        str | None,
        typer.Option(metavar="E", help="fast, memory, process or docker, instead of the study's."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this policy as one more scheme.")
    ] = None,
    trust: options.Trust = False,
) -> None:
    """Run a study: a grid of scenarios under several schemes, over many seeds.

    Writes a row per run, means and paired differences with 95% confidence intervals, and plots.
    The same command resumes an interrupted study, and tries its failed runs again.
    """
    check_cluster(workers, scheduler)
    opened = open_study(study, out, engine, trust, policy)
    result = run_in_terminal(*opened, workers, scheduler, lambda line: complain(f"note: {line}"))
    _show_means(result)
    say(f"Tables and plots are in {result.folder}")
    show_warnings(result.warnings)
    require_success(result)


def run_in_terminal(
    study: Study,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    on_input: Callable[[str], None] = lambda line: None,
) -> StudyResult:
    """`on_input` is as in `run_study`."""
    show_warnings(study.warnings)
    total, logged = len(study.plan.runs()), time.monotonic()
    with progress_bar(out.name, total) as show:

        def progress(done: int) -> None:
            nonlocal logged
            show(done)
            if not sys.stderr.isatty() and time.monotonic() - logged >= _LOG_EVERY_S:
                complain(f"{out}: {done:,} of {total:,} runs")
                logged = time.monotonic()

        try:
            result = run_study(study, out, workers, scheduler, progress, complain, on_input)
        except KeyboardInterrupt:
            complain(f"interrupted: {out} keeps the finished runs; the same command resumes")
            raise
    show_warnings(f"{out}: {line}" for line in older_runs(result))
    return result


def require_success(result: StudyResult) -> None:
    if failed := [row for row in result.runs if row["status"] == "failed"]:
        run = describe_point({key: failed[0][key] for key in (*result.grid, "scheme", "seed")})
        raise RunError(
            f"{len(failed):,} of {result.planned:,} runs failed, as {result.folder / 'runs.csv'} "
            f"records; the first has {run}: {failed[0]['error']}"
        )


def _show_means(result: StudyResult) -> None:
    shown = [*_SHOWN, _IN_TIME] if counts_in_time(result) else _SHOWN
    if not sum(_show_table(result, decimals) for decimals in shown):
        return
    say(COMPOSITE)
    if len(result.seeds) > 1:
        say(f"Means over {len(result.seeds):,} seeds, ± their 95% confidence intervals.")


def _show_table(result: StudyResult, shown: dict[str, int]) -> bool:
    keys = [*result.grid, "scheme"]
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for row in result.means:
        if row["metric"] in shown:
            line = lines.setdefault(tuple(str(row[key]) for key in keys), {})
            line[row["metric"]] = _cell(row, shown[row["metric"]])
    if not lines:
        return False
    metrics = [metric for metric in shown if any(metric in line for line in lines.values())]
    rows = [[*at, *(line.get(metric, "-") for metric in metrics)] for at, line in lines.items()]
    show_table([*keys, *map(_head, metrics)], rows[:_MAX_ROWS_SHOWN], left=len(keys))
    if len(rows) > _MAX_ROWS_SHOWN:
        say(f"... and {len(rows) - _MAX_ROWS_SHOWN:,} more rows in means.csv")
    say()
    return True


def _head(metric: str) -> str:
    part, _, kind = metric.partition(".")
    return f"{kind}:\n{_HEADS[part]}" if part in _HEADS else metric


def _cell(row: dict[str, Any], decimals: int) -> str:
    margin = "" if row["high"] is None else f" ± {number(row['high'] - row['mean'], decimals)}"
    return number(row["mean"], decimals) + margin
