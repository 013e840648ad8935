"""Presets: the keys that they fill in, their short slots, and what `guided` promises."""

import random
import re
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpmesh
from bpmesh import InputError, Scenario
from bpmesh.api import prepare
from coordinator.inputs.toml import parse_value
from coordinator.lockstep.medium import Medium
from coordinator.scenario import presets
from coordinator.traffic.arrivals import PACKETS
from tests.meshes import random_air, random_faults, with_keys
from tests.support import CASES, ROOT, command, examples

MANUAL = ROOT / "docs/guided.md"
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


def converted(scenario, preset="wifi"):
    return prepare(scenario.replace({"preset": preset}), "memory").scenario


def packets_by_slot(world, step):
    arrivals, slots = world.arrivals(), world.scenario.slots
    found = np.concatenate([arrivals.rows(min(step, slots - at)) for at in range(0, slots, step)])
    table = np.zeros((slots, len(world.flows)), dtype=int)
    np.add.at(table, (found[:, 0], found[:, 1]), found[:, PACKETS])
    return table


@pytest.mark.parametrize("kind", KINDS)
def test_a_preset_has_the_same_rates_and_packets_in_each_long_slot(kind):
    long, short = (prepare(one, "memory") for one in (KINDS[kind], converted(KINDS[kind])))
    period = short.scenario.period
    assert period > 1
    assert short.scenario.slot_ms * period == pytest.approx(long.scenario.slot_ms)

    def rates(world):
        medium = Medium(with_keys(world, {"scheduler": None, "control": None}))
        return np.array([medium.rates(slot).left for slot in range(world.scenario.slots)])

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


@pytest.mark.parametrize("seed", range(examples(12)))
def test_engines_agree_under_a_preset_with_any_other_keys(seed):
    rng = random.Random(seed)
    scenario = rng.choice([*KINDS.values()]).replace({"seed": seed, "slots": 20})
    if seed % 2:
        scenario = Scenario(**SMALL, seed=seed).replace(random_air(rng, 8) | {"slots": 20})
        scenario = scenario.replace({"scheduler.window_us": None, "healing.instant": True})
        faults = random_faults(prepare(scenario, "memory"), rng, 20)[:5]
        scenario = scenario.replace({"faults": faults})
    scenario = scenario.replace({"preset": rng.choice(["guided", "wifi"])})
    engines = ("memory", "fast", "process")[: 2 + (seed < 2)]
    first, *others = (bpmesh.run(scenario, engine=engine) for engine in engines)
    assert all((one.digest, one.flows) == (first.digest, first.flows) for one in others)


def test_a_folder_stores_the_keys_that_resulted_and_repeats(tmp_path):
    options = "--nodes", 8, "--slots", 40, "--engine", "memory", "--set", "routing.detour=3"
    ended = command("run", "--preset", "Guided", *options, "--out", tmp_path / "run")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert "held for up to 5 slots" in ended.stdout
    stored = Scenario.load(tmp_path / "run")
    assert (stored.preset, stored.slots, stored.slot_ms, stored.hold_slots) == (None, 200, 2, 5)
    assert (stored.routing.toll, stored.routing.detour) == (0.7, 3)
    digest = bpmesh.Result.load(tmp_path / "run").digest
    assert bpmesh.run(stored, engine="memory").digest == digest
    with pytest.raises(InputError, match=r"period_slots: .*give the one that it came from"):
        converted(stored)


@pytest.mark.parametrize("control", [None, {}, {"protocol": "lean"}])
def test_the_defaults_that_a_folder_spells_out_are_open(control, tmp_path):
    bpmesh.run(Scenario(**SMALL, control=control), engine="memory", out=tmp_path)
    digests = {
        bpmesh.run(converted(one), engine="memory").digest
        for one in (Scenario.load(tmp_path), Scenario(**SMALL))
    }
    assert len(digests) == 1
    assert converted(Scenario.load(tmp_path)).control.filled_in()["compact"]


def test_a_rule_of_the_scenario_goes_before_that_of_the_preset_and_that_is_told():
    world = prepare(Scenario(**SMALL, preset="guided", scheduler={"model": "lgs"}), "memory")
    assert (world.scheduler, world.scenario.hold_slots, world.tolls.detour) == ("lgs", 1, 20480)
    assert world.scenario.control.charge == "minislots"
    assert 'sets scheduler.model = "lgs"' in world.mesh.notes[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "guide"}, "preset: .*'guided'"),
        ({"preset": "guided", "slot_ms": 1}, "raise slot_ms"),
        ({"preset": "guided", "routing.bias": "none"}, "set both to 0"),
        ({"preset": "wifi", "slots": 10**8}, "use at most 20,000,000"),
        ({"preset": "guided", "ip.link_layer": True, "healing.instant": True}, 'use "wifi"'),
        ({"scheduler.hold_slots": 2}, 'set scheduler.model = "backoff" or "csma"'),
        ({"routing.toll": 1}, "routing.toll: .*less than 1"),
        ({"routing.detour": 1.5}, "routing.detour: "),
        ({"radio.rates": "802.11ac"}, 'radio.rates: should be "802.11a" or "802.11n"'),
    ],
)
def test_what_cannot_work_is_refused_with_its_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        prepare(Scenario(**SMALL).replace(keys), "fast")


def test_a_capacity_counts_in_the_slots_of_the_scenario(tmp_path):
    flows = [{"source": "n0", "destination": "n1", "mbps": 10}]
    radio = {"rates": [[24, 4]], "fading_db": 0}
    scenario = Scenario(
        preset="guided", topology={"shape": "line:2"}, radio=radio, traffic={"flows": flows}
    )
    found = bpmesh.capacity(scenario, trial_slots=4000, out=tmp_path / "first")
    assert found.load.scenario.mbps == pytest.approx(10)
    assert found.load.bound.mbps == pytest.approx(24 * (1 - 0.1028), rel=1e-4)
    assert 0.95 < found.sustained / found.bound < 1.01
    assert bpmesh.capacity(tmp_path / "first", trial_slots=4000).sustained == found.sustained


@settings(max_examples=examples(40))
@given(st.integers(0, 2**32))
def test_guided_keeps_delivering_however_overloaded(seed):
    """Without tolls, batches can bounce between two nodes for good, most of all without fading."""
    rng = random.Random(seed)
    channel = rng.choice([{"radio.fading_db": 0}, {"radio.rates": "802.11n"}, {"channel.sigma": 0}])
    keys = {
        "topology.nodes": rng.randint(4, 40),
        "traffic.model": "streaming",
        "traffic.rate": rng.choice([7, 50]),
        "traffic.buffer": rng.choice([None, 5, 20]),
        "traffic.relay_buffer": rng.choice([None, None, 100]),
        "interference.channels": rng.choice([None, None, 2]),
    }
    scenario = Scenario(preset="guided", seed=seed, slots=3000).replace(keys | channel)
    slots = bpmesh.run(scenario, engine="fast").table("slots")
    by_tenth = np.reshape(slots["delivered"], (10, -1)).sum(axis=1)
    assert by_tenth[1:].min() > by_tenth.max() / 3, by_tenth


def test_the_manual_lists_the_keys_of_each_preset():
    table = re.findall(r"^\| `(\w+\.\w+)` \|(.*)\|(.*)\|$", MANUAL.read_text("utf-8"), re.MULTILINE)
    assert {key for key, *_ in table} >= {*presets.KEYS["guided"], *presets.KEYS["wifi"]}
    for key, *cells in table:
        for preset, cell in zip(("guided", "wifi"), cells, strict=True):
            scenario = converted(Scenario(**SMALL), preset)
            value = attrgetter(key)(scenario)
            if key == "control.hello_slots":
                value /= scenario.period  # Users write this key in long slots.
            assert value == (parse_value(cell.strip(" `")) if cell.strip() else None), key
