"""`bpmesh reproduce`, on a real Dask cluster."""

import itertools
import operator

import numpy as np
import pytest

import bpmesh
from bpmesh.cli.reproduce import reproduce
from bpmesh.cli.verdict import radio_studies
from bpmesh.studies import control, mobility, paper, radio
from bpmesh.studies.radio.questions import questions
from bpmesh.studies.radio.setting import setting_of
from bpmesh.studies.radio.verdict import winner
from bpmesh.studies.study_file import read_study
from tests.clusters import Cluster
from tests.support import command, rows

ROOFS = """source,target,snr_db
a,b,25
b,c,25
c,d,18
d,e,25
a,c,11
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        for _ in range(2):
            cluster.add_worker()
        yield cluster.address


def test_reproduce_draws_three_figures_and_judges_every_claim(
    tmp_path, cluster, monkeypatch, capsys
):
    monkeypatch.setattr(paper, "QUICK_SEEDS", 1)
    reproduce(quick=True, out=tmp_path, scheduler=cluster)
    assert len([*tmp_path.glob("*.png")]) == len([*tmp_path.glob("*.pdf")]) == 3
    found, printed = rows(tmp_path / "claims.csv"), capsys.readouterr().out
    assert len(found) == 24
    assert all(row["claim"] in printed and row["change"] for row in found)
    cuts = [float(row["change"]) for row in found if "100 nodes: MaxU cuts bursty" in row["claim"]]
    assert max(cuts) < -0.5
    composite, delivered, waiting = rows(tmp_path / "headline.csv")[:3]
    assert float(composite["change"]) in cuts
    assert float(delivered["exclusive"]) < float(composite["exclusive"])
    assert float(waiting["maxu"]) < float(waiting["exclusive"])


def test_the_mobility_study_tabulates_its_own_runs(tmp_path, cluster, monkeypatch, capsys):
    keys = {"slots": 120, "topology.nodes": 6, "traffic.model": "streaming"}
    small = {"seeds": 1, "scenario": keys}
    monkeypatch.setattr(mobility, "read_study", lambda path, _: read_study(path, small))
    reproduce("mobility", out=tmp_path, scheduler=cluster)
    assert (tmp_path / "by-speed.png").exists()
    runs = bpmesh.StudyResult.load(tmp_path / "by-speed").runs
    shares = [
        f"{run['packets.delivered'] / run['packets.generated']:.1%}"
        for run in runs
        if (run["scheme"], run["healing.enabled"]) == ("maxu", False)
    ]
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["without", "healing", "maxu", *shares] in printed


def test_the_control_study_answers_from_its_own_runs(tmp_path, cluster, monkeypatch, capsys):
    small = {"seeds": 2, "scenario": {"slots": 150, "healing.enabled": False}}
    monkeypatch.setattr(control, "read_study", lambda path, keys: read_study(path, keys | small))
    reproduce("control", out=tmp_path, scheduler=cluster)
    assert len([*tmp_path.glob("*.png")]) == 2
    assert capsys.readouterr().out.count("lean, charged") == 4

    def throughput(study, protocol, charge, scheme):
        point = {"traffic.rate": 3.0, "control.protocol": protocol, "control.charge": charge}
        runs = bpmesh.StudyResult.load(tmp_path / study).runs
        runs = [run for run in runs if (point | {"scheme": scheme}).items() <= run.items()]
        assert [run["control.rate_given_up"] > 0 for run in runs] == [bool(charge)] * 2
        return sum(run["throughput"] for run in runs)

    free = throughput("by-load", "paper", False, "shortest-path")
    for channel, keys in {
        "paper, charged": ("by-load", "paper", True),
        "paper, mini-slots": ("by-load-minislots", "paper", "minislots"),
        "lean, mini-slots": ("by-load-minislots", "lean", "minislots"),
    }.items():
        at = {"metric": "throughput", "value": "3.0", "channel": channel}
        _, *found = (row for row in rows(tmp_path / "answers.csv") if at.items() <= row.items())
        maxu, paying = throughput(*keys, "maxu"), throughput(*keys, "shortest-path")
        changes = [float(answer["change"]) for answer in found]
        assert changes == pytest.approx([maxu / paying - 1, maxu / free - 1], abs=1e-6)


def test_the_control_study_keeps_the_grids_of_its_stored_folders():
    studies = control.control_studies(quick=True)
    for name in ("by-load", "by-loss"):
        grid = studies[name].plan.grid
        assert grid["control.charge"] == [False, True]
        assert studies[f"{name}-minislots"].plan.grid == grid | {"control.charge": ["minislots"]}


def test_the_radio_study_judges_a_users_mesh_by_its_own_runs(
    tmp_path, cluster, monkeypatch, capsys
):
    monkeypatch.setattr(radio, "QUICK_SEEDS", 3)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "signals.csv").write_text(ROOFS)
    (tmp_path / "roofs.toml").write_text('radio.file = "signals.csv"\nrouting.bias = "hops"')
    scenario = tmp_path / "roofs.toml"
    reproduce("radio", quick=True, scheduler=cluster, scenario=scenario, slots=200)
    out, printed = tmp_path / "runs/radio-roofs-quick", capsys.readouterr()
    assert "routing has no effect" in printed.err
    assert "its most central node 'c'" in printed.err
    assert (out / "verdict.png").exists()

    light = {"question": "uploads", "figure": "delay_ms", "case": "1 Mbit/s offered"}
    cells = {r["scheme"]: r for r in rows(out / "verdict.csv") if light.items() <= r.items()}
    assert {cell["winner"] for cell in cells.values()} == {"Wi-Fi"}
    keys = {
        "slots": 200,
        "radio": {"file": tmp_path / "signals.csv"},
        "sinks": {"gateways": ["c"]},
        "traffic": {"to": "gateways", "model": "streaming", "rate": 0.208333, "buffer": 500},
        "overhead": {"preamble_us": 20},
    }
    compared = [
        bpmesh.compare(bpmesh.Scenario(seed=seed, **keys), engine="fast", wifi=True)
        for seed in (1, 2, 3)
    ]
    for scheme, name in {"Wi-Fi": "wifi", "maxu, lgs": "maxu-lgs"}.items():
        own = [run for run in rows(out / "uploads/runs.csv") if run["scheme"] == scheme][:3]
        assert [run["digest"] for run in own] == [runs[name].digest for runs in compared]
        delays = [float(run["delay_ms"]) for run in own]
        assert float(cells[scheme]["mean"]) == pytest.approx(np.mean(delays), rel=1e-4)
        assert float(cells[scheme]["most"]) == pytest.approx(max(delays), rel=1e-4)

    runs = bpmesh.StudyResult.load(out / "headline").runs
    maxu, exclusive = (
        sum(r["latency.streaming"] or 0 for r in runs if (r["traffic.scale"], r["scheme"]) == at)
        for at in ((1, "maxu, backoff"), (1, "exclusive, backoff"))
    )
    cut = float(rows(out / "headline.csv")[-1]["change"])
    assert cut == pytest.approx(maxu / exclusive - 1, abs=1e-5)


@pytest.mark.parametrize("nodes", [6, 40, 80])
def test_every_scheme_of_the_radio_study_pays_and_is_offered_the_stated_load(nodes):
    setting = setting_of(bpmesh.Scenario(topology={"nodes": nodes}), 100)
    asked = [question for question in questions(setting, quick=False) if question.offered]
    assert len(asked) > 10
    for question in asked if nodes == 6 else asked[:3]:
        study = radio.study_of(question, setting, quick=False)
        assert all(line.startswith("sinks.gateways has no effect") for line in study.warnings)
        for keys in study.plan.scenarios[-1]:
            scenario = bpmesh.Scenario(**keys)
            assert scenario.radio
            assert scenario.control.charge
            flows = len(bpmesh.run(scenario.replace({"slots": 1}), engine="fast").flows)
            mbps = flows * scenario.traffic.rate * scenario.packet_bytes / 125 / scenario.period_ms
            assert mbps == pytest.approx(question.offered[-1], rel=1e-4)


@pytest.mark.parametrize(
    ("one", "other", "ahead"),
    [
        ([11, 22, 33, 44], [12, 25, 36, 47], "other"),
        ([11, 22, 33, 44], [5, 10, 15, 21], "one"),
        ([9, 18, 27, 37], [8, 17, 26, 35], "Wi-Fi"),
        ([9, 18, 27, 37], [10, 20, 30, 40], "neither"),
        ([10.2, 20.2, 30.2, 40.2], [10, 20, 30, 90], "neither"),
    ],
    ids=["the best", "one is enough", "ahead of all", "not of all", "too small or unsure"],
)
def test_a_lead_counts_if_it_is_sure_and_large_enough(one, other, ahead):
    found = {"Wi-Fi": [10, 20, 30, 40], "one": one, "other": other}
    assert winner({name: np.array(seeds, float) for name, seeds in found.items()}, False) == ahead


def test_one_slow_network_does_not_lose_wifi_the_delay():
    wifi, other = np.array([[9, 8, 10, 9, 3000], [150, 140, 160, 150, 200]], float)
    assert winner({"Wi-Fi": wifi, "other": other}, less_is_better=True) == "neither"
    assert winner({"Wi-Fi": wifi[:4], "other": other[:4]}, less_is_better=True) == "Wi-Fi"


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("overhead.preamble_us", 0), ("overhead.header_bytes", 40), ("radio.margin_db", 5)],
        *[("control.protocol", "paper"), ("control.tolerance", 3), ("control.loss", 0.1)],
        *[("traffic.buffer", 77), ("traffic.relay_buffer", 88), ("routing.bias", "hops")],
    ],
)
def test_a_key_that_is_set_reaches_every_scheme_of_the_radio_study(key, value):
    given = bpmesh.Scenario(topology={"nodes": 6}).replace({key: value})
    studies, _ = radio_studies(given, [key], quick=True)
    for study in studies.values():
        for keys in itertools.chain(*study.plan.scenarios):
            assert operator.attrgetter(key)(bpmesh.Scenario(**keys)) == value


@pytest.mark.parametrize(
    "setting",
    [
        *("routing.selection=maxu", "scheduler.model=csma", "control.charge=false", "seed=1"),
        *("traffic.rate=2", "traffic={model='mixed'}", "slot_ms=5", "packet_bytes=1500"),
    ],
)
def test_a_key_that_the_radio_study_decides_is_refused(setting, tmp_path):
    ended = command("reproduce", "radio", "--set", setting, cwd=tmp_path)
    assert ended.returncode == 2
    assert "the study decides this itself" in ended.stderr
    assert not [*tmp_path.iterdir()]


def test_a_mesh_is_refused_where_it_would_have_no_effect(tmp_path):
    ended = command("reproduce", "control", "--nodes", 10, cwd=tmp_path)
    assert ended.returncode == 2
    assert "--nodes is only for `bpmesh reproduce radio`" in ended.stderr
    assert not [*tmp_path.iterdir()]
