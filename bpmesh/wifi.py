"""The Wi-Fi baseline: any scenario under shortest paths and carrier sense, in short slots.

A lone packet takes a whole slot, so long slots would make Wi-Fi look slow. Each of the scenario's
slots becomes a period of several short ones. Rates, traffic, traces and churn keep their draws
through `period_slots`; all else that counts slots is multiplied here.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from coordinator.inputs import limits
from coordinator.world.scenario import Scenario, is_from_folder
from coordinator.world.settings.control import control_keys
from coordinator.world.world import World

NAME = "wifi"
RIVALS = {"maxu-lgs": "lgs", "maxu-backoff": "backoff"}
"""The runs that stand beside it, with their schedulers."""
_LEAST_PACKETS = 2
"""In a slot of the median link, as on the meshes that the settings were chosen on."""


class Settings(NamedTuple):
    slot_ms: float
    window_share: float
    handshake: bool
    buffer: int
    relay_buffer: int


# `tools/ns3/agreement.py choose` gives these two. Nothing else may change them.
WITH_RADIO = Settings(2, 0.15, False, 500, 1000)
ON_A_GRAPH = Settings(2, 0.25, True, 100, 500)
"""On a conflict graph hidden senders always collide, which real radios often survive."""


def baseline(world: World, scenario: Scenario, settings: Settings | None = None) -> Scenario:
    """`scenario` as Wi-Fi would run it. `world` is made from it, and tells how fast links are."""
    settings = settings or _chosen(scenario)
    _check(scenario)
    period, control = _period(world, settings), _control(scenario, "csma")
    if scenario.slots * period > limits.MAX_SLOTS:
        most = limits.MAX_SLOTS // period
        cause = f"the Wi-Fi baseline takes {period} slots for each; use at most {most:,}"
        raise scenario.error("slots", cause)
    slot_ms = scenario.slot_ms / period
    hello_slots = control_keys(scenario.replace({"control": control}).control).hello_slots
    changes: dict[str, Any] = {
        "slots": scenario.slots * period,
        "slot_ms": slot_ms,
        "period_slots": period,
        "faults": [one.model_copy(update={"slot": one.slot * period}) for one in scenario.faults],
        "control": control | {"hello_slots": min(hello_slots * period, limits.MAX_SLOTS)},
        "routing.selection": "shortest-path",
        "routing.bias": "rate" if scenario.routing.bias == "none" else scenario.routing.bias,
        "routing.backlog": "length",
        "routing.policy": None,
        "scheduler": {
            "model": "csma",
            "handshake": settings.handshake,
            "window_us": round(1000 * slot_ms * settings.window_share, 6),
        },
        "traffic.buffer": scenario.traffic.buffer or settings.buffer,
        "traffic.relay_buffer": scenario.traffic.relay_buffer or settings.relay_buffer,
    }
    if scenario.mobility:
        updates = scenario.mobility.update_slots * period
        changes["mobility.update_slots"] = min(updates, limits.MAX_SLOTS)
    return scenario.replace(changes)


def rivals(scenario: Scenario) -> dict[str, Scenario]:
    """By name: `maxu` under each scheduler, and then the scenario's policy under its own."""
    _check(scenario)
    own, runs = _scheduler(scenario), {}
    for name, model in RIVALS.items():
        scheduler = scenario.scheduler if own == model else {"model": model}
        rules = {"routing.selection": "maxu", "routing.policy": None, "scheduler": scheduler}
        runs[name] = on_equal_terms(scenario.replace(rules))
    if scenario.routing.policy:
        runs["policy"] = on_equal_terms(scenario)
    return runs


def on_equal_terms(scenario: Scenario) -> Scenario:
    """A rival of the baseline has the same source buffer, and pays for its control too."""
    buffer = scenario.traffic.buffer or _chosen(scenario).buffer
    control = _control(scenario, _scheduler(scenario))
    return scenario.replace({"traffic.buffer": buffer, "control": control})


def check_routed(scenario: Scenario) -> None:
    if scenario.link_layer:
        cause = "the link layer has no rules to compare; run your programs again under `bpmesh up`"
        raise scenario.error("ip.link_layer", cause)


def charge_of(scheduler: str) -> bool | str:
    """How a scheme pays for its control: LGS needs mini-slots that are common to the mesh."""
    return "minislots" if scheduler == "lgs" else True


def overruled(scenario: Scenario) -> Iterator[str]:
    """A line for each key that the comparison sets in the scenario's place."""
    control = scenario.control
    is_chosen = control and "charge" in control.model_fields_set and not is_from_folder(scenario)
    if is_chosen or (control and control.charge is True):
        yield (
            "control.charge has no effect with the Wi-Fi baseline, as each run pays for its own "
            "control, and lgs with its mini-slots; remove it"
        )
    if scenario.scheduler and scenario.scheduler.model == "csma" and not scenario.routing.policy:
        yield (
            "[scheduler] has no effect with the Wi-Fi baseline, which has its own settings; "
            "remove it, or compare schemes in a study"
        )


def doubts(world: World) -> Iterator[str]:
    """Where the baseline's world is far from those in which it agrees with ns-3."""
    scenario, rates = world.scenario, world.mesh.on_air.rate
    remedy = "raise the links' rates, or lower packet_bytes"
    if scenario.slot_ms >= 2 * (usual_ms := _chosen(scenario).slot_ms):
        yield (
            f"the Wi-Fi baseline has slots of {scenario.slot_ms:.3g} ms and not "
            f"{usual_ms:g}, as the links carry few packets or slot_ms is long, which "
            f"lengthens its delays; lower slot_ms, or {remedy}"
        )
    if slow := int((rates < scenario.period).sum()):
        yield (
            f"{slow:,} of {len(rates):,} directed links carry less than a packet in a slot of the "
            "Wi-Fi baseline, and so take too little of its air, which flatters it if they are "
            f"used; {remedy}"
        )


def describe(runs: Mapping[str, Scenario]) -> str:
    """What a reader of the figures must know about the runs' settings."""

    def line(name: str, scenario: Scenario) -> str:
        sizes = scenario.traffic.buffer, scenario.traffic.relay_buffer
        own, relay = (f"{size:,} packets" if size else "no limit" for size in sizes)
        return f"{name}: slots of {scenario.slot_ms:.3g} ms; source buffer {own}, relay {relay}."

    return "\n".join(
        [
            line("maxu", runs[next(iter(RIVALS))]),
            line(NAME, runs[NAME]),
            "Only wifi pays for 802.11's preambles and acknowledgements, through its window.",
        ]
    )


def _chosen(scenario: Scenario) -> Settings:
    return WITH_RADIO if scenario.radio else ON_A_GRAPH


def _scheduler(scenario: Scenario) -> str:
    return scenario.scheduler.model if scenario.scheduler else "lgs"


def _check(scenario: Scenario) -> None:
    check_routed(scenario)
    if scenario.period_slots:
        cause = "this scenario is in a baseline's short slots already; give the one it came from"
        raise scenario.error("period_slots", cause)


def _period(world: World, settings: Settings) -> int:
    rates = world.mesh.on_air.rate if world.rate_trace is None else world.rate_trace[:, 2]
    rates = rates[rates > 0]
    typical = np.median(rates) if len(rates) and not world.motion else world.mean_rate
    most = min(world.scenario.slot_ms / settings.slot_ms, typical / _LEAST_PACKETS)
    return min(max(int(most + 1e-9), 1), limits.MAX_PERIOD_SLOTS)


def _control(scenario: Scenario, scheduler: str) -> dict[str, Any]:
    """The scenario's control channel, by default `lean`, and paid for."""
    given = scenario.control.model_dump(exclude_unset=True) if scenario.control else {}
    return {"protocol": "lean"} | given | {"charge": charge_of(scheduler)}
