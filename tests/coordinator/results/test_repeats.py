"""A repeat says that it has given the stored digest, also if the stored run ended early."""

import json
import shutil

import pytest

import bpmesh
from bpmesh.api import execute, make_launcher, prepare
from coordinator.results.repeats import difference
from coordinator.running.observer import Observer
from tests.support import command

# Random bursts begin at slots that depend on the run's length, so fewer slots are another run.
SCENARIO = bpmesh.Scenario(slots=200, topology={"nodes": 10}, traffic={"rate": 2})


class CtrlC(Observer):
    def slot(self, record):
        if record.totals.slot == 120:
            raise KeyboardInterrupt


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    folder, world = tmp_path_factory.mktemp("repeats") / "early", prepare(SCENARIO, "memory")
    with pytest.raises(KeyboardInterrupt):
        execute(world, make_launcher(world, "memory"), folder, observers=[CtrlC()])
    return bpmesh.Result.load(folder)


def test_only_a_true_repeat_is_confirmed(tmp_path):
    def run(*words):
        return command("run", "--engine", "memory", *words, cwd=tmp_path).stdout

    assert "repeat" not in run("--slots", 30, "--out", "first").replace(str(tmp_path), "")
    assert run("first").endswith("repeat      the digest is the same as that of first\n")
    assert "the same" not in run("first", "--seed", 2)
    file = tmp_path / "first/summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"digest": "0"}))
    assert "the same" not in run("first")


@pytest.mark.parametrize("engine", ["memory", "fast"])
def test_a_run_that_ended_early_is_checked_over_its_own_slots(interrupted, engine, caplog):
    assert 100 < interrupted.summary.slots < SCENARIO.slots
    repeat = bpmesh.run(interrupted.folder, engine=engine)
    assert repeat.summary.early_digest == interrupted.digest
    assert repeat.digest == bpmesh.run(SCENARIO, engine=engine).digest != interrupted.digest
    assert not caplog.messages


def test_the_command_says_how_many_slots_it_has_checked(interrupted, tmp_path):
    ended = command("run", interrupted.folder, "--engine", "memory", cwd=tmp_path)
    assert f"over the {interrupted.summary.slots} slots after which that run ended" in ended.stdout
    assert "warning" not in ended.stderr


def test_the_repeat_of_a_run_that_still_goes_on_says_so(interrupted, tmp_path):
    live = shutil.copytree(interrupted.folder, tmp_path / "live")
    world = prepare(bpmesh.Scenario.load(live), "memory")
    repeat = execute(world, make_launcher(world, "memory"))
    ended = bpmesh.run(SCENARIO, engine="memory", out=tmp_path / "ended")
    shutil.copytree(ended.folder, live, dirs_exist_ok=True)
    (line,) = difference(world, repeat)
    assert line.endswith("was still going on when this one began; repeat it once it has ended")
