"""`traffic.relay_buffer` bounds what relays hold, and never stops backpressure."""

import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpmesh
from node_agent.routing.buffers import reported_room, shared_room
from tests.bpmesh.test_instant import assert_same_on_fast, shaken
from tests.meshes import with_keys
from tests.node_agent.test_control import random_world
from tests.support import examples


def flooded(shape, pairs, size, changes=()):
    flows = [{"source": f"n{a}", "destination": f"n{b}", "mbps": 60} for a, b in pairs]
    traffic = {"flows": flows, "relay_buffer": size}
    return bpmesh.Scenario(slots=4000, topology=shape, traffic=traffic).replace(dict(changes))


def late_mbps(scenario):
    """Over the last 1,000 slots."""
    delivered = bpmesh.run(scenario, engine="fast").table("slots")["delivered"]
    return 1.2 * sum(delivered[-1000:]) / 1000


@pytest.mark.parametrize(
    ("lengths", "room"),
    [
        ({}, 50),
        ({0: 20}, 30),
        ({0: 50}, 0),
        ({1: 50}, 25),
        ({0: 10, 1: 50, -1: 10}, 10),
        ({1: 50, 2: 25, 3: 25}, 1),
        ({0: 1, 1: 50, 2: 25, 3: 25}, 0),
        ({1: 5000}, 50),
        ({0: 5000}, 0),
    ],
)
def test_a_queue_may_grow_until_it_is_as_long_as_the_free_space(lengths, room):
    assert shared_room(100, lengths, 0) == room


def test_room_that_could_fill_unreported_counts_as_none():
    rooms = [reported_room(100, {0: held}, 0, unit=1024, tolerance=16) for held in (0, 33, 34)]
    assert rooms == [50, 17, 0]
    assert reported_room(10, {}, 0, unit=1024, tolerance=16) == 5


@pytest.mark.parametrize(
    "changes",
    [
        {},
        *({"routing.selection": name} for name in ("exclusive", "shortest-path")),
        *({"routing.backlog": name} for name in ("hol", "sjb", "expq")),
        {"control.protocol": "lean"},
        {"scheduler.model": "backoff"},
        {"scheduler.model": "backoff", "routing.selection": "shortest-path"},
    ],
    ids=str,
)
def test_an_endless_source_does_not_outbid_a_full_relay(changes):
    """Without a relay buffer the line carries 19 Mbit/s, and its links allow 25."""
    scenario = flooded("line:3", [(0, 2)], 500, changes)
    assert 18 < late_mbps(scenario) < 25.5
    short = scenario.replace({"slots": 150})
    assert bpmesh.run(short, engine="memory").digest == bpmesh.run(short, engine="fast").digest


@pytest.mark.parametrize(
    ("shape", "pairs"),
    [
        ("line:8", [(0, end) for end in range(2, 8)]),
        ("line:5", [(0, 4), (4, 0)]),
        ("line:4", [(1, 3), (2, 0)]),
        ("grid:4x4", [(0, 15), (15, 0), (3, 12), (12, 3)]),
    ],
    ids=["from one source", "both ways", "through each other", "across a grid"],
)
def test_many_destinations_share_a_relay_within_its_size(shape, pairs):
    scenario = flooded(shape, pairs, 100)
    assert late_mbps(scenario) > 8
    queues = bpmesh.run(scenario.replace({"slots": 300}), engine="fast", trace=True).table("queues")
    held, sources = Counter(), {f"n{source}" for source, _ in pairs}
    for slot, node, packets in zip(queues["slot"], queues["node"], queues["packets"], strict=True):
        if node not in sources:
            held[slot, node] += packets
    assert max(held.values(), default=0) <= 100


@settings(max_examples=examples(40), deadline=None)
@given(st.integers(0, 10_000))
def test_backpressure_keeps_delivering_in_any_overloaded_mesh(seed):
    rng = random.Random(seed)
    keys = {
        "topology": rng.choice([{"nodes": rng.randint(4, 25)}, "grid:3x4", "line:8", "ring:9"]),
        "traffic.rate": rng.choice([5, 20, 60]),
        "traffic.relay_buffer": rng.choice([1, 5, 20, 100, 500]),
        "traffic.buffer": rng.choice([None, 50, 500]),
        "routing.selection": rng.choice(["maxu", "exclusive"]),
        "routing.backlog": rng.choice(["length", "length", "hol", "sjb", "expq"]),
        "scheduler.model": rng.choice(["lgs", "backoff", "csma"]),
        "control": rng.choice([None, {"protocol": "lean"}]),
        "radio": rng.choice([None, {}]),
    }
    scenario = bpmesh.Scenario(seed=seed, slots=3000, traffic={"model": "streaming"})
    assert late_mbps(scenario.replace(keys)) > 0


def test_a_buffer_with_room_to_spare_changes_nothing():
    scenario = bpmesh.Scenario(slots=300, traffic={"rate": 2})
    limited = scenario.replace({"traffic.relay_buffer": 2000})
    assert bpmesh.run(limited, engine="fast").digest == bpmesh.run(scenario, engine="fast").digest


@settings(max_examples=examples(40), deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 4, 30, 120]))
def test_agents_and_fast_agree_under_faults_and_late_reports(tmp_path_factory, seed, size):
    world = with_keys(shaken(random_world(seed, 40, 12), seed), {"traffic.relay_buffer": size})
    assert_same_on_fast(world, seed, tmp_path_factory.mktemp("runs"))
