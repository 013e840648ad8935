import gc
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The same under nohup.

# Otherwise each process that imports numpy or scipy starts threads, which spin for a while.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_xdist_setupnodes():
    """Compile the fast engine's two loops now, or every worker would spend 30 s on each."""
    script = "import bpmesh; bpmesh.run(bpmesh.Scenario(slots=1, {}), engine='fast')"
    compilers = [
        subprocess.Popen([sys.executable, "-c", script.format(keys)]) for keys in ("", "control={}")
    ]
    for compiler in compilers:
        compiler.wait()


def pytest_collection_finish():
    """The collector would otherwise visit every module and test, over and over."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test can lack, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr[2]}"
    return report
