"""Figures that say what they seem to say, and notes that reach every user."""

import pytest

import bpmesh
from bpmesh import Scenario
from bpmesh.views.report.writer import write_report
from tests.support import QUICK, ROOT, command, rows

INPUTS = ROOT / "tests/figures"
ISLANDS = "source,target\na,b\nb,c\nc,d\nx,y\n"
needs_workers = pytest.mark.skipif(QUICK, reason="starts workers")


def one_flow(slots=1000, **keys):
    flow = {"source": "n0", "destination": "n1", "mbps": 2, "regular": True} | keys
    topology, channel = {"shape": "line:2", "peak_rate": 10}, {"sigma": 0}
    return Scenario(slots=slots, topology=topology, channel=channel, traffic={"flows": [flow]})


def test_the_summary_leads_with_the_latency_of_delivered_packets(tmp_path):
    printed = command("run", INPUTS / "idle.toml", "--engine", "memory", "--out", tmp_path).stdout
    lines = [line.split()[:3] for line in printed.splitlines() if "streaming, " in line]
    summary = bpmesh.Result.load(tmp_path).summary
    delivered, composite = summary.delivered_latency.streaming, summary.latency.streaming
    assert 5 <= delivered < 8
    assert composite > 1.8 * delivered
    assert lines == [
        ["latency", f"{delivered:.1f}", "streaming,"],
        ["undelivered", f"{summary.packets.queued / 1000:.1%}", "streaming,"],
        ["composite", f"{composite:.1f}", "streaming,"],
    ]
    page, table = write_report(tmp_path).read_text("utf-8"), bpmesh.Result.load(tmp_path)
    assert page.index("Streaming latency") < page.index("Streaming composite")
    html = table._repr_html_()
    assert html.index("Streaming latency") < html.index("Streaming composite")


def test_flows_that_take_turns_are_fair():
    result = bpmesh.run(INPUTS / "turns.toml", engine="memory")
    assert [flow.mbps for flow in result.flows] == pytest.approx([2, 2], abs=0.01)
    assert result.summary.fairness == pytest.approx(1, abs=1e-4)
    assert result.summary.mbps == pytest.approx(2.2, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"start": 700},
        {"stop": 150},
        {"start": 100, "duration": 60},
        {"start": 900, "stop": 5000},
        {"kind": "bursty"},
    ],
    ids=str,
)
def test_a_flows_rate_is_over_its_own_time_in_slots_of_any_length(keys):
    for run in bpmesh.compare(one_flow(**keys), wifi=True, engine="memory").values():
        assert run.flows[0].mbps == pytest.approx(2, rel=0.03)


def test_a_flow_that_falls_behind_shows_what_its_link_carries():
    (flow,) = bpmesh.run(one_flow(mbps=48, stop=100), engine="memory").flows
    assert flow.delivered == flow.generated
    assert flow.mbps == pytest.approx(12, rel=0.05)


@pytest.mark.parametrize(
    "start",
    [
        lambda scenario: bpmesh.run(scenario, engine="fast"),
        lambda scenario: bpmesh.compare(scenario, engine="fast"),
        lambda scenario: bpmesh.capacity(scenario, trial_slots=100),
        bpmesh.Simulation,
        lambda scenario: bpmesh.MeshEnv(scenario).reset(),
    ],
    ids=["run", "compare", "capacity", "Simulation", "MeshEnv"],
)
def test_python_is_told_the_commands_notes_once(start, tmp_path, caplog):
    (tmp_path / "mesh.csv").write_text(ISLANDS)
    ended = command("run", "--topology", tmp_path / "mesh.csv", "--engine", "fast", cwd=tmp_path)
    notes = [line[6:] for line in ended.stderr.splitlines() if line.startswith("note: ")]
    assert any("left out 2 nodes" in note for note in notes)
    start(Scenario(topology={"file": tmp_path / "mesh.csv"}))
    assert [line for line in caplog.messages if line in notes] == notes


@needs_workers
def test_a_study_prints_and_stores_dropped_nodes_and_overload_once(tmp_path, caplog):
    (tmp_path / "mesh.csv").write_text(ISLANDS)
    keys = (
        'slots = 250\ntopology.file = "mesh.csv"\ntraffic.model = "streaming"\nsinks.idle = ["a"]'
    )
    (study := tmp_path / "quiet.toml").write_text(
        f"seeds = 2\nengine = 'memory'\n[scenario]\n{keys}\n[grid]\ntraffic.rate = [1, 90, 120]"
    )
    out = tmp_path / "out"
    said = command("sweep", study, "--workers", 1, "--out", out).stderr.splitlines()
    (dropped,) = (line for line in said if "left out 2 nodes" in line)
    (overload,) = (line for line in said if "overloaded" in line)
    assert sum("sinks.idle has no effect" in line for line in said) == 1
    assert overload.startswith("warning: in 4 of 6 runs (traffic.rate = 90; traffic.rate = 120), ")
    assert "with the figures of the first: " in overload

    result = bpmesh.sweep(study, out=out)
    assert dropped[6:] in result.notes
    assert result.warnings == [overload[9:]]
    assert [caplog.messages.count(line) for line in (dropped[6:], overload[9:])] == [1, 1]
    stored = [row for row in rows(out / "warnings.csv") if row["level"] == "warning"]
    assert [(row["traffic.rate"], row["runs"]) for row in stored] == [("90", "2"), ("120", "2")]
    for page in (write_report(out).read_text("utf-8"), result._repr_html_()):
        assert page.count("overloaded") == 1
        assert dropped[6:30] in page


@needs_workers
def test_a_study_counts_repair_per_live_node(tmp_path):
    faults = [{"slot": 0, "action": "kill", "node": f"n{node}"} for node in range(4)]
    keys = {"slots": 100, "topology": {"nodes": 12}, "mobility": {"speed": 100}, "faults": faults}
    study = bpmesh.sweep(
        {"seeds": 2, "engine": "memory", "scenario": keys}, out=tmp_path, workers=1
    )
    air = bpmesh.run(Scenario(**keys), engine="memory").summary.control.air
    repair = sum(count.bytes for count in air.phases["repair"].values())
    assert study.runs[0]["repair_bytes_per_node_s"] == pytest.approx(repair / 8)
    assert repair > 0
