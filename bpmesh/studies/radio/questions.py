"""What the study asks. Each question is a study of its own, with a case for each point."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from bpmesh.studies.radio.setting import NODES, PACKET_BYTES, SLOT_MS, Setting
from coordinator.world.traffic.flows import BURST_SLOTS, FLOWS_PER_NODE

LOADS, QUICK_LOADS = (1, 2, 4, 8, 16, 32), (1, 4, 16)
"""Mbit/s, of all flows together. On a mesh of over `NODES` nodes they grow in proportion."""
LIGHT, HEAVY = 2, 16
BURSTS = 15, 90, 450
"""Packets. The largest just fits a source's buffer."""
HEADLINE = "headline"

_BY_LOAD = "mbps", "delay_ms", "fairness"
_UNKNOWN_FADES = {"radio.known_fades": False}
_LOSS = {"control.loss": 0.02, "healing.enabled": False}
_RTS_CTS = {"wifi": True, "scheduler.handshake": True}
_SAME_ACCESS = {
    "routing.selection": "shortest-path",
    "scheduler.model": "backoff",
    "control.charge": True,
}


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


class _Doubt(NamedTuple):
    """Would the answer be another, with some of the study's choices changed?"""

    name: str
    text: str
    keys: dict[str, Any]
    baseline: dict[str, Any] | None = None
    loads: tuple[int, ...] = (LIGHT, HEAVY)


def questions(setting: Setting, quick: bool) -> Iterator[Question]:
    loads, sink = QUICK_LOADS if quick else LOADS, setting.sink
    pairs, users = round(FLOWS_PER_NODE * setting.nodes), setting.nodes - len(setting.gateways)
    streams = {"traffic.model": "streaming"}
    between = streams | {"traffic.flows": pairs}

    def by_load(
        name: str, text: str, keys: dict[str, Any], flows: int, loads: tuple[int, ...]
    ) -> Question:
        offered = [load * setting.scale * max(1, setting.nodes / NODES) for load in loads]
        per_mbps = 125 * keys.get("slot_ms", SLOT_MS) / PACKET_BYTES / flows
        grid = {"traffic.rate": [round(mbps * per_mbps, 6) for mbps in offered]}
        cases = [f"{mbps:.3g} Mbit/s offered" for mbps in offered]
        return Question(name, text, keys, grid, cases, _BY_LOAD, offered)

    yield by_load("pairs", f"Streams between {pairs} pairs of nodes", between, pairs, loads)
    for name, key in (("uploads", "to"), ("downloads", "from")):
        text = f"{name.title()} of {users} nodes {key} the nearest gateway"
        yield by_load(name, text, streams | {f"traffic.{key}": sink}, users, loads)
    sizes = BURSTS[::2] if quick else BURSTS
    yield Question(
        "bursts",
        f"One burst between each of {pairs} pairs of nodes",
        {"traffic.model": "bursty", "traffic.flows": pairs, "slots": 1000},
        {"traffic.rate": [packets / BURST_SLOTS for packets in sizes]},
        [f"bursts of {packets * PACKET_BYTES / 1000:.0f} kB" for packets in sizes],
        ("delay_ms", "latency.bursty"),
    )
    call = {"rate": 0.5, "bytes": 200, "regular": True, "urgent": True}
    down = {"source": sink, "destination": setting.caller}
    up = {"source": setting.caller, "destination": sink}
    yield Question(
        "call",
        "A call beside a download that fills the path",
        streams | {"traffic.flows": [down | {"mbps": 54}, down | call, up | call]},
        {},
        ["a call and a download"],
        ("mbps", "urgent_delay_ms", "urgent_delivered_share"),
    )
    yield Question(
        HEADLINE,
        "The paper's headline: light streams and small bursts",
        {"slots": 1000, "topology.nodes": 100} if setting.is_usual else {"slots": 1000},
        {"traffic.scale": [0.25, 1.0]},
        ["a quarter of the paper's load", "the paper's load"],
        ("latency.bursty", "latency.streaming"),
    )
    for doubt in () if quick else _doubts(setting.keys["slots"]):
        text = f"Streams between pairs, if {doubt.text}"
        asked = by_load(doubt.name, text, between | doubt.keys, pairs, doubt.loads)
        yield asked._replace(baseline=doubt.baseline)


def _doubts(slots: int) -> list[_Doubt]:
    short_slots = {"slot_ms": 4, "slots": int(slots * SLOT_MS / 4)}
    return [
        _Doubt("unknown-fades", "senders do not know the fades", _UNKNOWN_FADES),
        _Doubt("control-loss", "2% of the control frames are lost", _LOSS),
        _Doubt("rts-cts", "Wi-Fi uses RTS/CTS", {}, _RTS_CTS),
        _Doubt("all-three", "all three of those hold", _UNKNOWN_FADES | _LOSS, _RTS_CTS),
        _Doubt("same-access", "Wi-Fi has backpressure's slots and backoff", {}, _SAME_ACCESS),
        _Doubt("keen-sensing", "radios sense down to the noise", {"radio.sense_db": 0}),
        _Doubt("short-slots", "slots take 4 ms", short_slots),
        _Doubt("small-buffers", "sources hold 100 packets", {"traffic.buffer": 100}),
        _Doubt("long-run", "the run is five times as long", {"slots": 5 * slots}, loads=(HEAVY,)),
    ]
