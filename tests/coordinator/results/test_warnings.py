import json
import shutil

import pytest

import bpmesh
from bpmesh.experiments.studies.study_file import read_study
from tests.support import ROOT, command

FLOW = {"source": "n0", "destination": "n1", "rate": 1.0, "kind": "streaming"}


@pytest.mark.parametrize(
    ("key", "value", "others"),
    [
        ("channel.snr_db", 20, {}),
        ("channel.sigma", 1, {"channel.model": "pathloss"}),
        ("channel.correlation", 0.5, {"channel.model": "pathloss", "channel.sigma_db": 0}),
        ("interference.range", 2, {"interference.model": "neighbors"}),
        ("healing.silent_slots", 9, {"healing.enabled": False}),
        ("control.tolerance", 9, {"control.loss": 0.01}),
        ("topology.peak_rate", 9, {}),
        ("traffic.rate", 9, {"traffic.flows": [FLOW]}),
        ("traffic.model", "bursty", {"traffic.flows": [FLOW]}),
    ],
)
def test_a_key_without_effect_gets_one_line(key, value, others, caplog, tmp_path):
    plain = bpmesh.Scenario(slots=20, topology={"nodes": 6}).replace(others)
    digest = bpmesh.run(plain, engine="memory").digest
    assert not caplog.messages
    assert bpmesh.run(plain.replace({key: value}), engine="memory", out=tmp_path).digest == digest
    bpmesh.run(bpmesh.Scenario.load(tmp_path), engine="memory")
    (line,) = caplog.messages
    assert line.startswith(f"{key} has no effect")


def test_a_study_warns_only_of_a_key_that_no_scenario_uses(tmp_path):
    (file := tmp_path / "study.toml").write_text(
        "[scenario]\nchannel.snr_db = 20\noverhead.header_bytes = 0\n"
        '[grid]\nchannel.model = ["shadowing", "pathloss"]'
    )
    (line,) = read_study(file).warnings
    assert line.startswith("overhead.header_bytes has no effect on the fast engine")


@pytest.mark.parametrize("has_policy", [True, False])
def test_a_study_warns_of_parameters_only_if_no_scheme_has_a_policy(has_policy, tmp_path):
    shutil.copy(ROOT / "examples/congestion.py", tmp_path)
    mine = "routing.policy = 'congestion.py'" if has_policy else "routing.bias = 'hops'"
    (file := tmp_path / "study.toml").write_text(
        f"[grid]\nrouting.params.gain = [0, 1]\n[schemes]\nMaxU = {{}}\nMine = {{ {mine} }}"
    )
    warnings = read_study(file, trust=True).warnings
    assert [line.split()[0] for line in warnings] == ([] if has_policy else ["routing.params"])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"versions": {"bpmesh": "0.1.0", "numpy": "1.0"}}, "stored with numpy 1.0"),
        ({"faults": {"unplanned": 1}}, "that run had an unplanned fault"),
        ({"status": "interrupted", "slots": 7}, "corrected a result"),
        ({"seed": 5}, "had seed 5, and this one 1"),
        ({}, "corrected a result"),
    ],
)
def test_a_repeat_with_another_digest_names_the_cause(changes, cause, caplog, tmp_path):
    bpmesh.run(bpmesh.Scenario(slots=20, topology={"nodes": 6}), engine="memory", out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | changes | {"digest": "0"}))
    bpmesh.run(bpmesh.Scenario.load(tmp_path).replace({"seed": 2}), engine="memory")
    bpmesh.run(bpmesh.Scenario.load(tmp_path), engine="memory")
    (line,) = caplog.messages
    assert cause in line


def test_a_released_run_with_a_weak_link_says_that_its_repeat_differs(tmp_path):
    shutil.copytree(ROOT / "tests/stored/corrected-weak-link", tmp_path / "old")
    ended = command("run", "old", "--engine", "memory", cwd=tmp_path)
    assert ended.returncode == 0
    assert "warning: the digest is not that of old" in ended.stderr
    assert "a later bpmesh has corrected a result" in ended.stderr


@pytest.mark.parametrize(
    ("mbps", "charge", "warns"), [(0.5, False, True), (0.5, True, False), (6, False, False)]
)
def test_free_control_that_fills_the_air_is_named(mbps, charge, warns, caplog):
    keys = {"control": {"charge": charge}, "overhead": {"control_mbps": mbps}}
    bpmesh.run(bpmesh.Scenario(slots=50, **keys), engine="memory")
    assert ["assumes that they are free" in line for line in caplog.messages] == [True] * warns
