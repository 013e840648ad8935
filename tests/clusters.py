"""Real Dask clusters."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

from tests.support import wait_for


class Cluster(ExitStack):
    """Dask's own scheduler and worker commands, in a folder of their own."""

    def __init__(self, folder, **settings):
        super().__init__()
        self._folder, self._environment = folder, os.environ | settings | {"TMPDIR": str(folder)}
        self.scheduler = self._start("scheduler", "--port=0", "--scheduler-file=address.json")
        self.address = wait_for(self._address)

    def add_worker(self, *options):
        return self._start("worker", self.address, "--nthreads=1", *options)

    def _start(self, role, *options):
        local = "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", role, *options, *local],
            cwd=self._folder,
            env=self._environment,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.callback(end, process)
        return process

    def _address(self):
        with suppress(OSError, ValueError):
            return json.loads((self._folder / "address.json").read_text())["address"]


def end(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
