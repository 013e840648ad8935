"""Running what is left of a study."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from bpmesh.installation import require
from bpmesh.studies.folder import StudyFolder, read_stored_study
from bpmesh.studies.plan import Study
from bpmesh.studies.remarks import Notes
from bpmesh.studies.results import StudyResult, write_tables
from bpmesh.studies.study_file import read_study, study_from_keys
from coordinator.inputs.errors import InputError

MAX_WORKERS_PER_CORE = 8


def open_study(
    source: Path | dict[str, Any],
    out: Path | None,
    engine: str | None,
    trust: bool = False,
    policy: Path | None = None,
) -> tuple[Study, Path]:
    """The study in a dict, a file or a study folder, and the folder for its results."""
    changes = {} if engine is None else {"engine": engine}
    if isinstance(source, dict):
        study = study_from_keys(source, changes, trust)
        plan = hashlib.sha256(study.plan.model_dump_json(exclude={"readers"}).encode()).hexdigest()
        return study, out or Path("runs", f"study-{plan[:8]}")
    if not source.is_dir():
        name = source.stem if policy is None else f"{source.stem}-{policy.stem}"
        return read_study(source, changes, trust, policy), out or Path("runs", name)
    if policy is not None:
        raise InputError(f"{source}: a stored study cannot take a policy; give the study file")
    study = read_stored_study(source, trust)
    if engine not in (None, study.plan.engine):
        raise InputError(
            f"{source}: is a study on the {study.plan.engine} engine; "
            "for another engine, give the study file"
        )
    return study, out or source


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    require("distributed", "a study")
    if workers is not None and scheduler is not None:
        raise InputError("give either workers, to start them here, or a scheduler that has its own")
    most = MAX_WORKERS_PER_CORE * (os.cpu_count() or 1)
    if not isinstance(scheduler, str | None):
        raise InputError(f"scheduler: should be like tcp://HOST:8786 (got {scheduler!r:.60})")
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= most):
        raise InputError(
            f"workers: should be at least 1, and here at most {most} (got {workers!r:.60})"
        )


def run_study(
    study: Study,
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] = lambda done: None,
    note: Callable[[str], None] = lambda line: None,
    on_input: Callable[[str], None] = lambda line: None,
) -> StudyResult:
    """However this ends, the tables hold the finished runs. `progress` gets their count.

    `note` hears how the study goes. `on_input` hears each note on how the input was read, as soon
    as a run has it.
    """
    notes = Notes()
    check_cluster(workers, scheduler)
    with StudyFolder.hold(out, study) as folder:
        study, pending = replace(study, plan=folder.plan), folder.pending()
        done = len(study.plan.runs()) - len(pending)
        if done:
            note(f"{out}: {done:,} runs are done already, and {len(pending):,} are left")
        progress(done)
        for line in notes.new_in(folder.earlier.values()):
            on_input(line)
        try:
            if pending:
                from bpmesh.studies.dispatch import Dispatcher
                from bpmesh.studies.workers import engage

                with engage(scheduler, workers, len(pending)) as engaged:
                    for outcomes in Dispatcher(engaged, study, note).outcomes(pending):
                        folder.add(outcomes)
                        for line in notes.new_in(outcomes):
                            on_input(line)
                        done += len(outcomes)
                        progress(done)
        finally:
            result = StudyResult.load(out)
            write_tables(result, folder)

        from bpmesh.studies.plots import write_plots

        write_plots(result, folder)
    return result
