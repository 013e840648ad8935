"""A connection to Dask: to the user's scheduler, or to workers that we start on this machine."""

import logging
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.comm.addressing import get_address_host_port

from bpmesh.studies.scratch import scratch_folder
from coordinator.inputs.errors import InputError, RunError

_LOOPBACK = "127.0.0.1"
_LOCAL_SETTINGS: dict[str, Any] = {
    # Dask opens HTTP ports even without a dashboard. These leave nothing behind them.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Nobody looks at these measurements, and taking them costs a core's share.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    # Dask's own threshold has the allocator hand each block of draws back to the kernel.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


@contextmanager
def connect(scheduler: str | None, workers: int | None, runs: int) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if scheduler is None:
            client = _start_local(stack, min(workers or CPU_COUNT, runs))
        else:
            _check_address(scheduler)
            try:
                client = _client(stack, scheduler)
            except OSError as error:
                raise RunError(f"{scheduler}: cannot reach the scheduler: {error}") from None
        yield client


def _check_address(scheduler: str) -> None:
    """A `Client` that fails on its address hangs for a minute when the program ends."""
    try:
        host, port = get_address_host_port(scheduler)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"scheduler: should be like tcp://HOST:8786 (got {scheduler!r})")
    certified = dask.config.get("distributed.comm.tls.client.cert", None)
    if scheduler.startswith(("tls://", "wss://")) and not certified:
        raise InputError(f"{scheduler}: needs distributed.comm.tls in Dask's configuration")


def _client(stack: ExitStack, scheduler: str | LocalCluster) -> Client:
    client = Client(scheduler, set_as_default=False)  # type: ignore[no-untyped-call]
    stack.enter_context(client)
    return client


def _start_local(stack: ExitStack, workers: int) -> Client:
    scratch = stack.enter_context(scratch_folder())
    stack.enter_context(dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": scratch}))
    # A terminal sends Ctrl-C and hang-ups to the workers too. They inherit this mask.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    resource_tracker.ensure_running()  # Started later, it would unblock Ctrl-C again.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        cluster = LocalCluster(  # type: ignore[no-untyped-call]
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # Results are tiny, so there is nothing to spill or to pause for.
            local_directory=scratch,
            env={"TMPDIR": scratch},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client = _client(stack, cluster)
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"the workers did not start: {error} (a script must call sweep under "
            '`if __name__ == "__main__":`)'
        ) from None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return client


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for what it recovers from. What it cannot, we report ourselves."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
