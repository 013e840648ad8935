"""Sinks, the source buffer, and where packets wait."""

import json
import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpmesh
from coordinator.launchers.memory import MemoryLauncher
from tests.meshes import (
    Watch,
    assert_balanced,
    dijkstra,
    random_faults,
    surviving_graph,
    with_keys,
    world_of,
)
from tests.support import examples

LINE = bpmesh.Scenario(
    slots=200,
    topology={"shape": "line:6"},
    sinks={"uplink": ["n0", "n5"]},
    traffic={"model": "streaming", "rate": 1, "flows": [{"source": "n1", "destination": "uplink"}]},
)


def test_traffic_moves_to_the_other_gateway_when_one_is_killed():
    scenario = LINE.replace({"faults": [{"slot": 80, "action": "kill", "node": "n0"}]})
    result = bpmesh.run(scenario, trace=True)
    sent = list(zip(*result.table("transmissions").values(), strict=True))
    assert {target for slot, _, target, *_ in sent if slot < 80} == {"n0"}
    took = result.table("sinks")
    assert took["node"] == ["n0", "n5"]
    assert min(took["delivered"]) > 60
    assert sum(took["delivered"]) == result.summary.packets.delivered
    assert result.summary.packets.queued < 10
    assert result.digest == bpmesh.run(scenario, engine="memory").digest


@settings(max_examples=examples(25))
@given(st.integers(0, 2**32))
def test_distances_to_a_sink_heal_and_the_ledger_balances(seed):
    rng = random.Random(seed)
    world = world_of(
        slots=90,
        seed=seed,
        topology={"nodes": 8},
        sinks={"out": [f"n{node}" for node in rng.sample(range(8), 3)]},
        traffic={"to": "out", "model": "streaming", "rate": 4, "buffer": 12},
    )
    watch = Watch(MemoryLauncher())
    result = watch.run(with_keys(world, {"faults": random_faults(world, rng, 40)}))
    assert_balanced(result, watch.records)
    last = watch.records[-1]
    down = {node for node, state in enumerate(last.states) if state != "up"}
    assert watch.distances[-1] == dijkstra(world, surviving_graph(world, down, last.cut))


def test_every_node_sends_to_the_gateways_that_a_file_marks(tmp_path):
    nodes = [{"id": name, "is_gateway": name in "ad"} for name in "abcd"]
    links = [{"source": one, "target": other} for one, other in pairwise("abcd")]
    (tmp_path / "mesh.json").write_text(json.dumps({"nodes": nodes, "links": links}))
    keys = {"sinks": {"Uplink": "gateways"}, "traffic": {"to": "uplink"}}
    scenario = bpmesh.Scenario(topology={"file": tmp_path / "mesh.json"}, **keys)
    result = bpmesh.run(scenario, engine="fast", out=tmp_path / "run")
    assert [(flow.source, flow.destination) for flow in result.flows] == [
        ("b", "Uplink"),
        ("c", "Uplink"),
    ]
    assert result.table("sinks")["node"] == ["a", "d"]
    assert bpmesh.run(tmp_path / "run", engine="fast").digest == result.digest


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sinks.uplink": ["n9"]}, "sinks.uplink: the mesh has no node 'n9'"),
        ({"sinks.uplink": "n0"}, "should be a list of nodes"),
        ({"sinks.uplink": []}, "sinks.uplink"),
        ({"sinks.uplink": "gateways"}, "marks no node as a gateway"),
        ({"sinks.uplink": ["n1"]}, "'n1' is itself a member"),
        ({"sinks.n2": ["n0"]}, "a node has that name"),
        ({"sinks": {"uplinks": ["n0"]}}, "did you mean 'uplinks'"),
        ({"traffic.to": "uplink"}, "remove either it or flows"),
    ],
)
def test_a_wrong_sink_is_named(changes, message):
    with pytest.raises(bpmesh.InputError, match=message):
        bpmesh.run(LINE.replace(changes), engine="fast")


def test_waiting_is_shared_out_by_the_slots_that_packets_spend_in_each_node(tmp_path):
    """Six packets wait a slot in n0. The next link carries two a slot, so they wait 12 in n1."""
    (tmp_path / "arrivals.csv").write_text("slot,flow,packets\n0,f0,6\n")
    (tmp_path / "rates.csv").write_text("slot,source,target,rate\n0,n1,n2,2\n")
    flows = [{"source": "n0", "destination": "n2"}]
    scenario = bpmesh.Scenario(
        slots=9,
        topology={"shape": "line:3"},
        channel={"model": "trace", "file": tmp_path / "rates.csv"},
        traffic={"model": "trace", "file": tmp_path / "arrivals.csv", "flows": flows},
    )
    shares = bpmesh.run(scenario, engine="memory").table("nodes")["waiting_share"]
    assert shares == pytest.approx([1 / 3, 2 / 3, 0], abs=1e-5)


def test_a_buffer_doubles_the_throughput_of_an_overloaded_mesh(caplog):
    scenario = bpmesh.Scenario(topology={"nodes": 100}, traffic={"model": "streaming", "rate": 12})
    free, held = (
        [
            bpmesh.run(scenario.replace({"seed": seed, "traffic.buffer": buffer}), engine="fast")
            for seed in range(1, 7)
        ]
        for buffer in (None, 64)
    )
    assert sum(run.summary.throughput for run in held) >= 2 * sum(
        run.summary.throughput for run in free
    )
    assert all(run.summary.packets.lost == run.summary.packets.lost_refused > 0 for run in held)
    assert len(caplog.messages) == 12
    assert all("bpmesh capacity" in line and "traffic.buffer" in line for line in caplog.messages)
    caplog.clear()
    bpmesh.run(bpmesh.Scenario(topology={"nodes": 100}), engine="fast")
    assert not caplog.messages


def test_a_second_gateway_triples_the_bound_of_a_line():
    """One link at each end carries one flow, and the two do not conflict."""
    flows = [{"source": source, "destination": "uplink"} for source in ("n1", "n4")]
    two = LINE.replace({"traffic.flows": flows, "interference.model": "interface"})
    one = two.replace({"sinks.uplink": ["n0"]})
    bounds = [bpmesh.capacity(scenario, trial_slots=200).bound for scenario in (two, one)]
    assert bounds[0] / bounds[1] == pytest.approx(3)  # With one, n1 takes a flow in and two out.
