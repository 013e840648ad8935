"""What the study asks. Each question is a study of its own, with a case for each point."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from bpmesh.studies.radio.setting import NODES, Setting
from coordinator.world.traffic.flows import BURST_SLOTS, FLOWS_PER_NODE

LOADS, QUICK_LOADS = (1, 2, 4, 8, 16, 32), (1, 4, 16)
"""Mbit/s, of all flows together. On a mesh of over `NODES` nodes they grow in proportion."""
LIGHT, HEAVY = 2, 16
BURSTS = 15, 90, 450
"""Packets. The largest just fits a source's buffer."""
HEADLINE = "headline"
_PACKET_BYTES, _SLOT_MS = 1500, 10

_BY_LOAD = "mbps", "delay_ms", "fairness"
_OTHER_BASELINES: list[tuple[str, str, dict[str, Any]]] = [
    ("rts-cts", "Wi-Fi uses RTS/CTS", {"wifi": True, "scheduler.handshake": True}),
    (
        "same-access",
        "Wi-Fi has backpressure's slots and backoff, so that only the routing differs",
        {
            "routing.selection": "shortest-path",
            "scheduler.model": "backoff",
            "control.charge": True,
        },
    ),
]


class Question(NamedTuple):
    name: str
    text: str
    keys: dict[str, Any]
    grid: dict[str, list[float]]
    cases: list[str]
    figures: tuple[str, ...]
    offered: list[float] | None = None
    """Each case's Mbit/s, where they are loads."""
    baseline: dict[str, Any] | None = None
    """A scheme in the place of the usual Wi-Fi."""


def questions(setting: Setting, quick: bool) -> Iterator[Question]:
    loads, sink = QUICK_LOADS if quick else LOADS, setting.sink
    pairs, users = round(FLOWS_PER_NODE * setting.nodes), setting.nodes - len(setting.gateways)
    streams = {"traffic.model": "streaming"}
    between = streams | {"traffic.flows": pairs}

    def by_load(
        name: str, text: str, keys: dict[str, Any], flows: int, loads: tuple[int, ...]
    ) -> Question:
        offered = [load * setting.scale * max(1, setting.nodes / NODES) for load in loads]
        per_mbps = 125 * keys.get("slot_ms", _SLOT_MS) / _PACKET_BYTES / flows
        grid = {"traffic.rate": [round(mbps * per_mbps, 6) for mbps in offered]}
        cases = [f"{mbps:.3g} Mbit/s offered" for mbps in offered]
        return Question(name, text, keys, grid, cases, _BY_LOAD, offered)

    yield by_load("pairs", f"Streams between {pairs} pairs of nodes", between, pairs, loads)
    for name, key, words in (("uploads", "to", "to"), ("downloads", "from", "from")):
        text = f"{name.title()} of {users} nodes {words} the nearest gateway"
        yield by_load(name, text, streams | {f"traffic.{key}": sink}, users, loads)
    sizes = BURSTS[::2] if quick else BURSTS
    yield Question(
        "bursts",
        f"One burst between each of {pairs} pairs of nodes",
        {"traffic.model": "bursty", "traffic.flows": pairs, "slots": 1000},
        {"traffic.rate": [packets / BURST_SLOTS for packets in sizes]},
        [f"bursts of {packets * _PACKET_BYTES / 1000:.0f} kB" for packets in sizes],
        ("latency.bursty", "delay_ms"),
    )
    call = {"rate": 0.5, "bytes": 200, "regular": True, "urgent": True}
    down, up = ({"source": a, "destination": b} for a, b in _both_ways(sink, setting.caller))
    yield Question(
        "call",
        "A call beside a download that fills the path",
        streams | {"traffic.flows": [down | {"mbps": 54}, down | call, up | call]},
        {},
        ["a call and a download"],
        ("mbps", "urgent_latency_ms", "urgent_delivered_share"),
    )
    yield Question(
        HEADLINE,
        "The paper's headline: light streams and small bursts",
        {"slots": 1000, "topology.nodes": 100} if setting.is_usual else {"slots": 1000},
        {"traffic.scale": [0.25, 1.0]},
        ["a quarter of the paper's load", "the paper's load"],
        ("latency.bursty", "latency.streaming"),
    )
    slots = setting.keys["slots"]
    for name, text, keys in () if quick else _doubts(slots):
        some = (HEAVY,) if name == "long-run" else (LIGHT, HEAVY)
        yield by_load(name, f"Streams between pairs, if {text}", between | keys, pairs, some)
    for name, text, scheme in () if quick else _OTHER_BASELINES:
        asked = by_load(name, f"Streams between pairs, if {text}", between, pairs, (LIGHT, HEAVY))
        yield asked._replace(baseline=scheme)


def _both_ways(one: str, other: str) -> list[tuple[str, str]]:
    return [(one, other), (other, one)]


def _doubts(slots: int) -> list[tuple[str, str, dict[str, Any]]]:
    """Would the answer be another, with one of the study's choices changed?"""
    return [
        ("unknown-fades", "senders do not know the fades", {"radio.known_fades": False}),
        (
            "control-loss",
            "2% of the control frames are lost",
            {"control.loss": 0.02, "healing.enabled": False},
        ),
        ("keen-sensing", "radios sense down to the noise", {"radio.sense_db": 0}),
        ("short-slots", "slots take 4 ms", {"slot_ms": 4, "slots": slots * _SLOT_MS // 4}),
        ("small-buffers", "backpressure has buffers of 100", {"traffic.buffer": 100}),
        ("long-run", "the run is five times as long", {"slots": 5 * slots}),
    ]
