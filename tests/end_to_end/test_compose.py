"""`docker compose up`, in a copy of the checkout."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import urllib.request
from contextlib import contextmanager

import pytest

import bpmesh
from tests.containers import (
    IMAGE,
    assert_confined,
    base_image,
    compose_commands,
    docker,
    leftovers,
)
from tests.mqtt import Subscriber, free_port, listening, publish
from tests.running import FAULTS, assert_balanced, background, diamond, process_digest, unplanned
from tests.support import ROOT, command, rows

_SETTINGS = (
    "NODES",
    "SCENARIO",
    "SCENARIO_DIR",
    "SCENARIO_MOUNT",
    "PACE",
    "OPTIONS",
    "POLICY",
    "TRUST",
)


@pytest.fixture
def checkout(tmp_path):
    base_image()
    if not compose_commands():
        pytest.skip("Docker Compose is not installed")
    folder = tmp_path / f"bpmesh-test-{secrets.token_hex(4)}"  # It names the Compose project.
    unneeded = ("__pycache__", ".git", ".venv", ".*_cache", "docs", "runs", "tests", ".env")
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(*unneeded))
    return folder


def label(checkout):
    return f"com.docker.compose.project={checkout.name}"


@contextmanager
def up(checkout, compose=None, flags=(), **variables):
    """`up` while the block runs, then `down`, which must leave nothing."""
    compose = compose or compose_commands()[0]
    defaults = {"BASE_IMAGE": base_image(), "BPMESH_IMAGE": IMAGE, "PWD": checkout}
    defaults |= {"BROKER_PORT": free_port(), "LIVE_PORT": free_port()}
    environment = {key: value for key, value in os.environ.items() if key not in _SETTINGS}
    environment |= {key: str(value) for key, value in (defaults | variables).items()}
    place = {"cwd": checkout, "env": environment}
    try:
        with background(checkout.parent / "log", *compose, "up", *flags, **place) as run:
            yield run
    finally:
        down = subprocess.run([*compose, "down"], capture_output=True, text=True, **place)
    # When containers end together, Docker 20.10 can miscount, and keep a network that is empty.
    miscounted = set(re.findall(r"id (\w{12})\w* has active endpoints", down.stderr))
    for network in miscounted:
        assert docker("network", "inspect", "--format", "{{len .Containers}}", network) == "0"
    assert down.returncode == 0 or miscounted, down.stderr
    assert set(leftovers(label(checkout))) == miscounted


def only_result(checkout):
    (folder,) = (checkout / "runs").iterdir()
    owners = {path.stat().st_uid for path in (folder.parent, folder, *folder.iterdir())}
    assert owners == {checkout.stat().st_uid}
    return bpmesh.Result.load(folder)


def test_up_runs_the_demo_on_a_dozen_nodes_and_ends_by_itself(checkout):
    if os.geteuid() == 0:
        os.chown(checkout, 1234, 1234)
    with up(checkout, PACE=1000) as run:
        assert run.end() == 0
        states = docker("ps", "-a", "-f", f"label={label(checkout)}", "--format", "{{.Status}}")
        assert [state[:10] for state in states.splitlines()] == ["Exited (0)"] * 14
    result = only_result(checkout)
    assert (result.summary.engine, result.summary.status) == ("docker", "complete")
    assert result.digest in run.output
    assert result.digest == bpmesh.run(ROOT / "examples/demo.toml", engine="memory").digest
    container = re.search(r"node n6 is container (\w+)", run.output)[1]
    assert f"docker kill {container}" in run.output
    assert "live view: http://127.0.0.1:" in run.output


def test_containers_ping_each_other_across_the_mesh(checkout):
    if not os.path.exists("/dev/net/tun"):
        pytest.skip("this machine has no /dev/net/tun")
    compose = (*compose_commands()[0], "-f", "compose.yaml", "-f", "compose/ip.yaml")
    with up(checkout, compose, NODES=4) as run:
        run.until(lambda: "the mesh is up" in run.output)
        container = re.search(r"node n0 is container (\w+)", run.output)[1]
        assert "from n3 (10.201.0.4)" in docker("exec", container, "ping", "-c1", "-w100", "n3")
        docker("stop", docker("ps", "-qf", f"name={checkout.name}.coordinator"))
        assert run.end() == 0
    result = only_result(checkout)
    assert (result.summary.status, result.summary.engine) == ("complete", "docker")
    assert result.summary.packets.delivered >= 2
    assert process_digest(result.folder) == result.digest


def test_a_checkout_with_crlf_runs_as_many_nodes_as_scale_says(checkout):
    patterns = "compose/*", "node_agent/**/*.py", "compose.yaml", ".dockerignore"
    for file in (file for pattern in patterns for file in checkout.glob(pattern)):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    with up(checkout, flags=("--build", "--scale", "agent=5"), OPTIONS="--slots 10") as run:
        assert run.end() == 0
        (coordinator,) = docker("ps", "-aqf", f"name={checkout.name}.coordinator").split()
        mounts = json.loads(docker("inspect", "--format", "{{json .Mounts}}", coordinator))
    assert only_result(checkout).summary.nodes == 5
    relabeled = {mount["Destination"] for mount in mounts if "z" in mount["Mode"]}
    assert relabeled == {"/checkout", "/work/runs"}


def test_scheduled_faults_in_a_scenario_from_elsewhere(checkout, tmp_path):
    """With the last Compose that is installed, where the other tests take the first."""
    (elsewhere := tmp_path / "my meshes").mkdir()
    scenario = diamond(elsewhere, 60, FAULTS)
    variables = {"NODES": 4, "SCENARIO_DIR": elsewhere, "SCENARIO": scenario.name}
    with up(checkout, compose_commands()[-1], **variables) as run:
        assert run.end() == 0
    assert only_result(checkout).digest == process_digest(scenario)


def test_a_relay_is_killed_and_started_again_by_hand(checkout):
    port, page = free_port(), free_port()
    variables = {"NODES": 4, "SCENARIO": diamond(checkout, 1500).name, "PACE": 20}
    variables |= {"OPTIONS": "--trace", "BROKER_PORT": port, "LIVE_PORT": page}
    with up(checkout, **variables) as run:
        relay = run.until(lambda: re.search(r"node relay is container (\w+)", run.output))[1]
        containers = docker("ps", "--quiet", "--filter", f"label={label(checkout)}").split()
        for container in containers:
            assert_confined(container)
        published = re.findall(r"-> (\S+)", "\n".join(docker("port", c) for c in containers))
        assert sorted(published) == sorted(f"127.0.0.1:{number}" for number in (port, page))
        with urllib.request.urlopen(re.search(r"live view: (\S+)", run.output)[1]) as response:
            assert b"<html" in response.read()

        run.until(lambda: listening(port))
        with Subscriber(port) as subscriber:
            subscriber.run_on(10)
            for action, down in [("kill", {"relay": "dead"}), ("start", {})]:
                docker(action, relay)
                run.until(lambda down=down: subscriber.last("slot")["down"] == down)
                subscriber.run_on(30)
        docker("restart", docker("ps", "-qf", f"name={checkout.name}.broker"))
        url = f"mqtt://127.0.0.1:{port}"
        run.until(lambda: command("fault", "pause", "detour", "--broker", url).returncode == 0)
        publish(port, "bpmesh/command", '{"clock": "pace", "slots_per_s": null}')
        assert run.end() == 0

    folder = only_result(checkout).folder
    assert unplanned(folder) == [("kill", "relay"), ("rejoin", "relay")]
    events = {row["event"]: int(row["slot"]) for row in rows(folder / "events.csv")}
    arrivals = [row for row in rows(folder / "transmissions.csv") if row["target"] == "east"]

    def last_hops(first, end):
        return {row["source"] for row in arrivals if first <= int(row["slot"]) < end}

    assert last_hops(0, events["kill"]) == {"relay"}
    assert last_hops(events["kill"] + 1, events["rejoin"]) == {"detour"}
    assert "relay" in last_hops(events["rejoin"], events["pause"])
    assert_balanced(folder)


def test_too_few_replicas_are_counted(checkout):
    with up(checkout, NODES=1, SCENARIO=diamond(checkout, 10), OPTIONS="--wait 4") as run:
        run.end()
    assert re.search("3 of the 4 agents .* are missing .*; set NODES", run.output)


def test_bad_input_is_the_only_error_and_ends_all(checkout):
    (checkout / "bad.toml").write_text("slotz = 5\n")
    with up(checkout, NODES=1, SCENARIO="bad.toml") as run:
        run.end()
    (message,) = re.findall(r"(?:error|bpmesh-agent): .*", run.output)
    assert "did you mean 'slots'" in message
    assert not list((checkout / "runs").iterdir())


def test_ctrl_c_keeps_the_slots_so_far(checkout):
    """With the last Compose: 5.6 now and then takes one SIGINT for two, and kills everything."""
    with up(
        checkout, compose_commands()[-1], NODES=4, SCENARIO=diamond(checkout, 100_000).name, PACE=20
    ) as run:
        run.until(lambda: any(len(rows(f)) > 0 for f in checkout.glob("runs/*/slots.csv")))
        run.process.send_signal(signal.SIGINT)
        run.end()
    result = only_result(checkout)
    assert (result.summary.status, result.summary.faults.unplanned) == ("interrupted", 0)
    assert_balanced(result.folder)


def test_a_policy_from_the_checkout_runs_in_the_containers(checkout):
    file = "examples/patient.py"
    with up(checkout, NODES=4, POLICY=file, OPTIONS="--slots 50") as run:
        assert run.end() == 0
    scenario = bpmesh.Scenario(slots=50, topology={"nodes": 4}, routing={"policy": ROOT / file})
    result = only_result(checkout)
    assert (result.summary.backlog, result.digest) == ("policy", bpmesh.run(scenario).digest)
