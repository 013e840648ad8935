"""`bpmesh` in a real process of its own, forked from one that has loaded the libraries already.

Loading them takes a second, which is longer than most commands in tests take. Only libraries are
loaded ahead, so each command still imports what it needs of bpmesh itself.
"""

import gc
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_LIBRARIES = [
    *(
        "matplotlib.backends.backend_agg",
        "matplotlib.figure",
        "numba.np.arraymath",
        "pydantic.main",
    ),
    *("rich.progress", "rich.table", "scipy.sparse.csgraph", "scipy.spatial", "typer", "zmq"),
]
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, *_LIBRARIES])


def _become_bpmesh(arguments, folder, environment, outputs):
    gc.freeze()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, output in enumerate(outputs, 1):
        with output.open("w") as file:
            os.dup2(file.fileno(), descriptor)
    sys.argv[1:] = arguments
    runpy.run_module("bpmesh", run_name="__main__", alter_sys=True)


def run_forked(arguments, cwd=None, env=None):
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "out"), Path(scratch, "err")
        given = arguments, cwd or Path.cwd(), dict(env or os.environ), outputs
        process = _CONTEXT.Process(target=_become_bpmesh, args=given)
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(
            arguments, process.exitcode, *(output.read_text() for output in outputs)
        )
