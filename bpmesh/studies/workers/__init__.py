"""Where a study's runs are done: in `local` processes, or on a `remote` Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol


class WorkerDiedError(Exception):
    """A worker died while this batch was under way. Another batch may be to blame."""


class Job(Protocol):
    """A batch that was handed in. The futures of Python and of Dask are both such."""

    def add_done_callback(self, call: Callable[[Any], object], /) -> None: ...

    def result(self) -> Any: ...


class Workers(Protocol):
    """Each method raises `RunError` if the workers as a whole fail."""

    def count(self) -> int:
        """How many batches can be done at once."""

    def submit(self, request: str, files: Mapping[str, bytes]) -> Job:
        """Have `worker.run_batch` do a batch, which needs these input files."""

    def reply(self, job: Job) -> str:
        """The reply to a job that has ended. It may raise `WorkerDiedError`."""


@contextmanager
def engage(scheduler: str | None, workers: int | None, runs: int) -> Iterator[Workers]:
    """The scheduler's workers, or else so many of our own: by default, one for each core."""
    if scheduler is None:
        from bpmesh.studies.workers.local import start

        with start(workers, runs) as local:
            yield local
    else:
        from bpmesh.studies.workers.remote import connect

        with connect(scheduler) as remote:
            yield remote
