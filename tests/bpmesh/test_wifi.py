"""The Wi-Fi baseline: its conversion to short slots, `compare --wifi`, and its place in studies."""

import importlib.util
import json
import random

import numpy as np
import pytest

import bpmesh
from bpmesh import InputError, Scenario, service, wifi
from bpmesh.engines import prepare
from bpmesh.report.writer import write_report
from bpmesh.studies.results import older_runs
from bpmesh.studies.study_file import study_from_keys
from coordinator.lockstep.medium import Medium
from coordinator.world.traffic.arrivals import PACKETS
from tests.support import CASES, ROOT, command, examples, rows

SMALL = {"slots": 60, "topology": {"nodes": 8}}
CALL = {"source": "n0", "destination": "n5", "mbps": 0.08, "bytes": 200, "regular": True}
BURST = {"source": "n1", "destination": "n4", "kind": "bursty", "rate": 9, "start": 7, "stop": 20}
KINDS = {
    "default": Scenario(**SMALL),
    "radio": Scenario(**SMALL, radio={}),
    "pathloss": Scenario(**SMALL, channel={"model": "pathloss"}),
    "listed": Scenario(**SMALL, traffic={"flows": [CALL | {"urgent": True}, BURST]}),
    "odd slots": Scenario(**SMALL, slot_ms=7, radio={}, traffic={"flows": [CALL]}),
    "traces": Scenario.load(CASES / "fades-10").replace({"slots": 60}),
}


def converted(scenario):
    return wifi.baseline(prepare(scenario, "memory"), scenario)


def packets_by_slot(world, step):
    arrivals, slots = world.arrivals(), world.scenario.slots
    found = np.concatenate([arrivals.rows(min(step, slots - at)) for at in range(0, slots, step)])
    table = np.zeros((slots, len(world.flows)), dtype=int)
    np.add.at(table, (found[:, 0], found[:, 1]), found[:, PACKETS])
    return table


@pytest.mark.parametrize("kind", KINDS)
def test_the_baseline_has_the_same_rates_and_packets_in_each_long_slot(kind):
    long, short = (prepare(one, "memory") for one in (KINDS[kind], converted(KINDS[kind])))
    period = short.scenario.period
    assert period > 1
    assert short.scenario.slot_ms * period == pytest.approx(long.scenario.slot_ms)

    def rates(world):
        medium = Medium(world)
        return np.array([medium.rates(slot)[0] for slot in range(world.scenario.slots)])

    parts = rates(short).reshape(60, period, -1)
    assert (parts.sum(axis=1) == rates(long)).all()
    assert np.ptp(parts, axis=1).max() <= 1
    packets = packets_by_slot(short, 7)
    assert (packets == packets_by_slot(short, 1)).all()
    assert (packets.reshape(60, period, -1).sum(axis=1) == packets_by_slot(long, 60)).all()
    assert packets.any()


def test_a_long_slots_packets_come_spread_and_a_regular_flow_stays_regular():
    call, burst = packets_by_slot(prepare(converted(KINDS["listed"]), "memory"), 300).T
    assert set(np.diff(np.flatnonzero(call))) == {10}
    assert not burst[:35].any()
    assert not burst[100:].any()
    assert burst.reshape(-1, 5).sum(axis=0).min() > burst.sum() / 10


def test_9_mbps_are_more_than_6_in_slots_that_hold_one_packet_of_either():
    def carried(mbps):
        flows = [{"source": "n0", "destination": "n1", "mbps": 20}]
        radio = {"rates": [[mbps, 4]], "fading_db": 0}
        keys = {"topology": {"shape": "line:2"}, "radio": radio, "traffic": {"flows": flows}}
        scenario = Scenario(slots=1000, slot_ms=2, period_slots=5, **keys)
        return bpmesh.run(scenario, engine="memory").summary.mbps

    assert (carried(6), carried(9)) == pytest.approx((6, 8.4), rel=0.01)


def test_faults_churn_movement_and_hellos_keep_their_times(tmp_path):
    scenario = Scenario(
        **SMALL,
        mobility={"speed": 150, "update_slots": 4},
        churn={"slots_to_failure": 60, "slots_to_repair": 5},
        faults=[{"slot": 11, "action": "kill", "node": "n3"}],
    )
    runs = bpmesh.compare(scenario, wifi=True, engine="memory", out=tmp_path)
    long, short = runs["maxu-backoff"], runs["wifi"]

    def faults(run):
        table = run.table("faults")
        times = (slot * run.scenario.slot_ms for slot in table["slot"])
        return [*zip(times, table["event"], table["subject"], strict=True)]

    assert faults(short) == faults(long)
    assert len(faults(long)) > 3
    assert short.summary.link_changes == long.summary.link_changes
    assert long.summary.link_changes.came
    assert short.scenario.control.hello_slots == 50
    assert bpmesh.run(tmp_path / "wifi", engine="memory").digest == short.digest


@pytest.mark.parametrize("seed", range(examples(8)))
def test_engines_agree_on_periods(seed):
    rng = random.Random(seed)
    scenario = rng.choice([*KINDS.values()]).replace({"seed": seed, "slots": 20})
    changes = {
        "slots": 97,
        "routing.selection": rng.choice(["shortest-path", "maxu"]),
        "scheduler": {"model": rng.choice(["lgs", "csma", "backoff"])},
    }
    short = converted(scenario).replace(changes)
    engines = ("memory", "fast", "process")[: 2 + (seed == 0)]
    first, *others = (bpmesh.run(short, engine=engine) for engine in engines)
    assert all((one.digest, one.flows) == (first.digest, first.flows) for one in others)


def test_compare_wifi_prints_time_and_each_run_pays_and_repeats(tmp_path):
    options = "--nodes", 8, "--slots", 60, "--engine", "memory", "--out", tmp_path
    ended = command("compare", "--wifi", *options)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "slots)" not in ended.stdout
    lines = {line.split("(")[0].strip(): line.split() for line in ended.stdout.splitlines()}
    paid = {}
    for place, row in enumerate(rows(tmp_path / "comparison.csv"), -5):
        run = bpmesh.Result.load(tmp_path / row["scheme"])
        assert bpmesh.run(run.folder, engine="memory").digest == run.digest
        table = run.table("latency")
        mean = np.average(table["latency"], weights=table["packets"]) * run.scenario.slot_ms
        assert lines["mean delay"][place] == f"{mean:.1f}"
        assert lines["data rate"][place] == f"{run.summary.packets.delivered * 0.012 / 0.6:.2f}"
        paid[row["scheme"]] = run.summary.scheduler, run.scenario.control.charge
    assert paid == {
        "maxu-lgs": ("lgs", "minislots"),
        "maxu-backoff": ("backoff", True),
        "wifi": ("csma", True),
    }
    page = write_report(tmp_path).read_text("utf-8")
    assert all(words in page for words in ("latency (ms)", "maxu-backoff against"))
    with pytest.raises(InputError, match=r"period_slots: .*give the one it came from"):
        bpmesh.compare(tmp_path / "wifi", wifi=True)
    with pytest.raises(InputError, match=r"period_slots: `bpmesh capacity` takes no periods"):
        bpmesh.capacity(tmp_path / "wifi")


@pytest.mark.parametrize(("kind", "is_shown"), [("default", False), ("listed", True)])
def test_plain_compare_has_the_new_figures_only_for_urgent_or_sized_flows(kind, is_shown, tmp_path):
    bpmesh.run(KINDS[kind], engine="memory", out=tmp_path / "run")
    shown = command("compare", tmp_path / "run", "--engine", "memory", "--out", tmp_path / "all")
    assert ("urgent latency" in shown.stdout) == ("Mbit/s" in shown.stdout) == is_shown


def test_on_a_conflict_graph_the_baseline_is_no_straw_man():
    """Over three hops at 12 Mbit/s, ns-3 carries 3.0 Mbit/s with RTS/CTS."""
    flows = [{"source": "n0", "destination": "n3", "mbps": 12}]
    line = Scenario(
        slots=100, topology={"shape": "line:4", "peak_rate": 10}, traffic={"flows": flows}
    )
    assert bpmesh.run(converted(line), engine="memory").summary.mbps > 0.75 * 3.0


def test_slow_links_lengthen_the_baselines_slots_and_that_is_told():
    slow = Scenario(slots=10, topology={"shape": "line:3", "peak_rate": 4})
    (line,) = wifi.doubts(prepare(converted(slow), "memory"))
    assert "slots of 5 ms and not 2" in line


def test_a_study_names_the_baseline_in_one_line(tmp_path):
    scenario = SMALL | {"traffic": {"flows": [CALL | {"urgent": True}, BURST]}}
    schemes = {"Wi-Fi": {"wifi": True}, "MaxU": {"scheduler.model": "backoff"}}
    keys = {"seeds": 2, "engine": "memory", "scenario": scenario, "schemes": schemes}
    study = bpmesh.sweep(keys, out=tmp_path, workers=1)
    run = bpmesh.run(converted(Scenario(**scenario)), engine="memory")
    row, rival = study.runs[0], study.runs[2]
    assert (row["digest"], row["packets.generated"]) == (run.digest, rival["packets.generated"])
    assert service.figures(run).items() <= row.items()
    assert row["throughput"] == pytest.approx(run.summary.packets.delivered / 60 / 2)
    assert row["latency.streaming"] * 10 == pytest.approx(row["urgent_latency_ms"])
    assert {one["metric"] for one in study.differences if one["low"] is not None} >= {
        *service.FIGURES
    }
    assert (tmp_path / "urgent.png").exists()

    first, *others = (tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    older = json.loads(first)
    older["metrics"] = {k: v for k, v in older["metrics"].items() if k not in service.FIGURES}
    (tmp_path / "journal.jsonl").write_text("".join([json.dumps(older) + "\n", *others]))
    (line,) = older_runs(bpmesh.StudyResult.load(tmp_path))
    assert line.startswith("1 of 4 runs are from an earlier release")


def test_a_scheme_may_change_the_baseline_and_free_control_beside_it_is_told():
    def study(scheme):
        schemes = {"Wi-Fi": scheme, "MaxU": {"control.charge": False}}
        return study_from_keys({"scenario": SMALL, "schemes": schemes}, {}, False)

    found = study({"wifi": True, "traffic.relay_buffer": 77})
    assert found.plan.scenarios[0][0]["traffic"]["relay_buffer"] == 77
    (line,) = found.warnings
    assert line.startswith("scheme 'MaxU' has free control")
    with pytest.raises(InputError, match="scheme 'Wi-Fi': wifi: should be true or false"):
        study({"wifi": "yes"})


@pytest.mark.parametrize("settings", [wifi.WITH_RADIO, wifi.ON_A_GRAPH])
def test_the_baseline_agrees_with_ns3_at_saturation(settings):
    spec = importlib.util.spec_from_file_location("agreement", ROOT / "tools/ns3/agreement.py")
    spec.loader.exec_module(agreement := importlib.util.module_from_spec(spec))
    ratios = agreement.held_to_the_band(agreement.saturation("checking", "12", settings))
    assert len(ratios) == 8
    assert all(0.75 <= ratio <= 1.25 for ratio in ratios), ratios
