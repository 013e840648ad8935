"""A mesh on two hosts: network namespaces that the test makes, joined by a veth pair."""

import re
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

import bpmesh
from node_agent.sockets.security import write_key
from tests.running import FAULTS, background, diamond
from tests.support import BPMESH

ADDRESSES = {"near": ("10.77.0.1", "fd77::1"), "far": ("10.77.0.2", "fd77::2")}
NAMES = {
    "near": "127.0.0.1 localhost\n127.0.1.1 near\n",  # As Debian writes it.
    "far": "127.0.0.1 localhost\n10.77.0.1 near\nfd77::1 near6\n",
}


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@pytest.fixture
def hosts(tmp_path):
    """For each host, the words that run a command on it, with a hosts file of its own."""
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    spaces = {host: f"bpmesh-test-{secrets.token_hex(4)}" for host in ADDRESSES}
    with ExitStack() as stack:
        for space in spaces.values():
            if subprocess.run(["ip", "netns", "add", space], capture_output=True).returncode:
                pytest.skip("this user may not make network namespaces")
            stack.callback(ip, f"netns delete {space}")
        ip(f"-n {spaces['near']} link add wire type veth peer name wire netns {spaces['far']}")
        for host, space in spaces.items():
            ip(f"-n {space} address add {ADDRESSES[host][0]}/24 dev wire")
            ip(f"-n {space} address add {ADDRESSES[host][1]}/64 dev wire nodad")
            ip(f"-n {space} link set lo up")
            ip(f"-n {space} link set wire up")
            (tmp_path / host).write_text(NAMES[host])
        # `ip netns exec` gives each command a mount namespace of its own.
        script = 'mount --bind "$0" /etc/hosts && exec "$@"'
        yield {
            host: ("ip", "netns", "exec", space, "sh", "-c", script, tmp_path / host)
            for host, space in spaces.items()
        }


@contextmanager
def mesh(hosts, folder, listen, agents, *flags):
    """A coordinator on `near`, and agents by name: (host, coordinator's host, more options)."""
    write_key(folder / "key")
    key = "--key", folder / "key"
    options = diamond(folder, 60, FAULTS), "--listen", listen, "--out", folder / "run", *flags
    with ExitStack() as stack:
        line = *hosts["near"], *BPMESH, "coordinator", *options, *key
        runs = [stack.enter_context(background(folder / "log", *line))]
        for name, (host, target, *more) in agents.items():
            line = *hosts[host], sys.executable, "-m", "node_agent", "--name", name, *key, *more
            place = "--coordinator", f"tcp://{target}:5550"
            runs.append(stack.enter_context(background(folder / f"{name}.log", *line, *place)))
        yield runs


def test_agents_meet_by_the_hosts_own_name_and_over_both_families(hosts, tmp_path):
    agents = {"a": ("near", "near"), "b": ("near", "[fd77::1]")}
    agents |= {"c": ("far", "10.77.0.1"), "d": ("far", "near6")}
    with mesh(hosts, tmp_path, "tcp://[::]:5550", agents) as runs:
        assert [run.process.wait(60) for run in runs] == [0] * 5
    remote = bpmesh.Result.load(tmp_path / "run")
    local = bpmesh.run(bpmesh.Scenario.load(tmp_path / "diamond.toml"), engine="memory")
    assert remote.digest == local.digest
    assert remote.summary.control.air == local.summary.control.air


def test_peers_that_cannot_be_reached_are_named_before_slot_0(hosts, tmp_path):
    agents = {"loop": ("near", "127.0.0.1"), "good": ("far", "near", "--listen", "tcp://wire:7000")}
    # Something answers at the first endpoint, but it is another agent.
    agents["mistaken"] = "far", "near", "--advertise", "tcp://10.77.0.2:7000"
    agents["malformed"] = "far", "near", "--advertise", "tcp://no such host:7000"
    with mesh(hosts, tmp_path, "tcp://0.0.0.0:5550", agents, "--silence", 2) as runs:
        assert [run.process.wait(60) for run in runs] == [1, 0, 0, 0, 0]
    output = runs[0].output
    named = re.findall(r"node '\w+' \(agent (\w+)\) at tcp://(.*):\d+ is not reached by '", output)
    assert dict(named) == {
        "loop": "127.0.0.1",
        "mistaken": "10.77.0.2",
        "malformed": "no such host",
    }
    assert "--listen 'tcp://ADDRESS:*'" in output
    assert "Traceback" not in output
    assert bpmesh.Result.load(tmp_path / "run").summary.status == "failed"
