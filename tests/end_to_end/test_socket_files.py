"""`--listen ipc://PATH` of both commands, and what is at that path before and after."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from node_agent.sockets.socket_file import SocketFile
from tests.running import background
from tests.support import BPMESH

AGENT = sys.executable, "-m", "node_agent", "--coordinator", "ipc://absent"
COORDINATOR = *BPMESH, "coordinator", "--nodes", "4"


@pytest.fixture(autouse=True)
def _short_paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def listen(command, path):
    line = [*command, "--listen", f"ipc://{path}", "--wait", "0.1"]
    return subprocess.run(line, capture_output=True, text=True)


def leave_socket(path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(path)


def contents():
    return {entry.name: entry.stat(follow_symlinks=False)[:2] for entry in os.scandir()}


def test_nothing_is_replaced_but_a_dead_socket_of_ours(tmp_path):
    (tmp_path / "notes").write_text("mine")
    leave_socket("dead")
    os.symlink("dead", "link")
    os.symlink("nowhere", "dangling")
    causes = {"notes": "a file", "link": "a symbolic link", "dangling": "a symbolic link"}
    causes["live"] = "another program"
    if os.geteuid() == 0:
        leave_socket("theirs")
        os.chown("theirs", 1234, 1234)
        causes["theirs"] = "another user's socket"
    with socket.socket(socket.AF_UNIX) as live:
        live.bind("live")
        live.listen()
        before = contents()
        for command, path in [(COORDINATOR, "notes"), *((AGENT, path) for path in causes)]:
            done = listen(command, path)
            assert done.returncode == 2
            assert f"ipc://{path}: cannot listen: {causes[path]}" in done.stderr
            assert contents() == before
    assert "no coordinator answered" in listen(AGENT, "dead").stderr
    assert contents().keys() == before.keys() - {"dead"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has abstract socket names")
def test_an_abstract_name_spares_the_file_that_is_called_so(tmp_path):
    (namesake := tmp_path / f"@bpmesh-test-{os.getpid()}").write_text("mine")
    assert "no coordinator answered" in listen(AGENT, namesake.name).stderr
    assert namesake.read_text() == "mine"


@pytest.mark.parametrize("command", [AGENT, COORDINATOR], ids=["agent", "coordinator"])
@pytest.mark.parametrize("replaced", [False, True])
def test_the_end_removes_the_socket_but_not_its_successor(tmp_path, command, replaced):
    path = tmp_path / "socket"
    with background(tmp_path / "log", *command, "--listen", "ipc://socket") as run:
        run.until(lambda: path.is_socket() and (command is AGENT or "waiting" in run.output))
        if replaced:
            path.unlink()
            path.write_text("mine")
    assert path.exists() == replaced


@pytest.mark.parametrize("successor", ["file", "dead socket", "live socket"])
def test_a_successor_that_comes_right_after_bind_is_spared(tmp_path, monkeypatch, successor):
    def bind_and_be_replaced(listener, path):
        bind(listener, path)
        os.replace("successor", path)

    with ExitStack() as stack:
        if successor == "file":
            (tmp_path / "successor").write_text("mine")
        elif successor == "dead socket":
            leave_socket("successor")
        else:
            other = background(tmp_path / "log", *COORDINATOR, "--listen", "ipc://successor")
            run = stack.enter_context(other)
            run.until(lambda: "listening" in run.output)
        theirs, bind = os.lstat("successor"), socket.socket.bind
        monkeypatch.setattr(socket.socket, "bind", bind_and_be_replaced)
        ours = SocketFile("ipc://socket", 1)
        ours.remove()
        os.close(ours.descriptor)
        assert os.path.samestat(theirs, os.lstat("socket"))
