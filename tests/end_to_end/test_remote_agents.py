"""`bpmesh coordinator` with `bpmesh-agent` commands, over TCP on loopback."""

import re
import stat
import sys
from contextlib import ExitStack, contextmanager

import pytest
import zmq

import bpmesh
from node_agent.protocol.replies import Registration
from node_agent.protocol.wire import encode
from node_agent.sockets.security import Key
from tests.running import FAULTS, background, diamond, process_digest
from tests.support import BPMESH, command, rows


@pytest.fixture
def key(tmp_path):
    assert command("key", tmp_path / "mesh.key").returncode == 0
    return tmp_path / "mesh.key"


@contextmanager
def coordinator(folder, *flags):
    scenario = diamond(folder, 60, FAULTS)
    place = ("--listen", "tcp://127.0.0.1:*", "--out", folder / "run")
    with background(folder / "log", *BPMESH, "coordinator", scenario, *place, *flags) as run:
        yield run, run.until(lambda: re.search(r"listening on (\S+)\n", run.output))[1]


def agent(folder, name, endpoint, *flags):
    arguments = ("-m", "node_agent", "--coordinator", endpoint, "--name", name, *flags)
    return background(folder / f"{name}.log", sys.executable, *arguments)


def test_only_agents_with_the_key_join_or_are_heard(tmp_path, key):
    wrong = tmp_path / "wrong.key"
    command("key", wrong)
    with coordinator(tmp_path, "--key", key) as (run, endpoint), ExitStack() as stack:
        # A client that knows the mesh's public key, which is no secret, and has a pair of its own.
        stranger = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.DEALER))
        stranger.linger = 0
        Key(key).call(stranger)
        stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
        stranger.connect(endpoint)
        stranger.send(encode(Registration("stranger", "tcp://127.0.0.1:1", 1)))
        stranger.send(b"noise")
        outsiders = [
            stack.enter_context(agent(tmp_path, "wrong", endpoint, "--key", wrong)),
            stack.enter_context(agent(tmp_path, "keyless", endpoint)),
        ]
        for outsider in outsiders:
            assert outsider.end() == 1
            assert "both sides need the same --key" in outsider.output
        members = [stack.enter_context(agent(tmp_path, n, endpoint, "--key", key)) for n in "abcd"]
        assert [one.end() for one in (run, *members)] == [0] * 5
    result = bpmesh.Result.load(tmp_path / "run")
    assert {row["agent"] for row in rows(result.folder / "agents.csv")} == set("abcd")
    assert result.summary.control.dropped_frames == 0
    assert result.summary.engine == "remote"
    assert result.digest == process_digest(tmp_path / "diamond.toml")


def test_a_spare_agent_is_sent_home_and_a_later_one_takes_the_dead_node(tmp_path):
    scenario = diamond(tmp_path, 1_000_000)
    flags = "--listen", "tcp://127.0.0.1:*", "--out", tmp_path / "run", "--pace", 50
    with ExitStack() as stack:
        line = *BPMESH, "coordinator", scenario, *flags
        run = stack.enter_context(background(tmp_path / "log", *line))
        endpoint = run.until(lambda: re.search(r"listening on (\S+)\n", run.output))[1]

        def start(name, *flags):
            return stack.enter_context(agent(tmp_path, name, endpoint, *flags))

        agents = {node: start(node, "--node", node) for node in ("east", "relay", "west", "detour")}
        run.until(lambda: run.output.count(" is agent ") == 4)
        assert all(f"node {node} is agent {node}\n" in run.output for node in agents)
        spare, stray = start("spare"), start("stray", "--node", "north")
        assert (spare.end(), stray.end()) == (0, 0)
        assert "not needed: all 4 nodes have an agent" in spare.output
        assert "the mesh has no node 'north'" in stray.output
        agents["relay"].process.kill()
        heir = start("heir")
        run.until(lambda: "unplanned rejoin relay (heir)" in run.output)
        assert "unplanned kill relay (relay: its connection was closed)" in run.output
        run.until(lambda: "plays node relay" in heir.output)


def test_too_few_agents_are_counted_and_sent_home(tmp_path):
    with (
        coordinator(tmp_path, "--wait", 4) as (run, endpoint),
        agent(tmp_path, "only", endpoint) as only,
    ):
        assert (run.end(), only.end()) == (1, 0)
    assert "3 of the 4 agents that the scenario needs are missing" in run.output


def test_beyond_loopback_a_key_is_required(tmp_path):
    done = command("coordinator", "--listen", "tcp://0.0.0.0:5550", cwd=tmp_path)
    assert done.returncode == 2
    assert "a shared key is required" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_key_is_private_and_never_overwritten(key):
    first = key.read_text()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert command("key", key).returncode == 2
    assert key.read_text() == first


@pytest.mark.parametrize("trust", [False, True])
def test_an_agent_runs_a_policy_only_if_it_was_started_with_trust(tmp_path, trust):
    marks = tmp_path / "marks"
    (tmp_path / "p.py").write_text(
        f"import os\nprint(os.getpid(), file=open({str(marks)!r}, 'a'), flush=True)\n"
        "def weight(rate, mean_rate, max_rate): return 1"
    )
    flags = ["--trust"] * trust
    with (
        coordinator(tmp_path, "--policy", tmp_path / "p.py") as (run, endpoint),
        ExitStack() as stack,
    ):
        agents = [
            stack.enter_context(agent(tmp_path, n, endpoint, *flags))
            for n in "abcd"[: 4 if trust else 1]
        ]
        assert {one.end() for one in (run, *agents)} == {0 if trust else 2}
        assert trust or all("--trust" in one.output for one in (run, *agents))
    assert len(set(marks.read_text().split())) == (5 if trust else 1)
