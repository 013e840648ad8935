"""Keys that a scenario sets, but that its other keys or its engine leave without effect."""

from collections.abc import Collection, Iterator
from typing import Any

from coordinator.formats.topology_keys import CABLES
from coordinator.world.scenario import INTERFERENCE_RANGE, Scenario
from coordinator.world.settings.control import PROTOCOLS, control_keys
from coordinator.world.settings.radio import PROPAGATION_KEYS
from coordinator.world.settings.scheduler import Scheduling

_PATHLOSS_KEYS = ("exponent", "snr_db", "sigma_db", "correlation", "packets_per_bit", "max_rate")
_AIR_KEYS = [f"overhead.{key}" for key in ("header_bytes", "control_mbps", "preamble_us")]


def unused_keys(scenario: Scenario, engine: str, hooks: Collection[str] = ()) -> dict[str, str]:
    """A line for each such key. One that has its default is not among them: stored scenarios
    spell out every default. `hooks` are the functions that the policy defines."""
    return {
        key: f"{key} has no effect {reason}; remove it, or {remedy}"
        for keys, reason, remedy in [
            *_idle(scenario, engine),
            *_idle_routing(scenario, hooks),
            *_idle_scheduler(scenario),
            *_idle_radio(scenario),
        ]
        for key in keys
        if _is_changed(scenario, key)
    }


def replaced_by_radio(scenario: Scenario) -> list[str]:
    """The keys that a run folder leaves out, whatever their values."""
    keys = [key for keys, _, _ in _idle_radio(scenario) for key in keys]
    return [*keys, "channel"] if scenario.radio else []


def spelled_out(scenario: Scenario) -> dict[str, Any]:
    """All keys that have a value, as a folder stores them, so that new defaults change none."""
    if scenario.control is not None:
        scenario = scenario.replace({"control": scenario.control.filled_in()})
    keys = scenario.model_dump(mode="json", exclude_none=True)
    for *tables, key in (dotted.split(".") for dotted in replaced_by_radio(scenario)):
        (keys[tables[0]] if tables else keys).pop(key, None)
    return keys


def _idle_radio(scenario: Scenario) -> Iterator[tuple[list[str], str, str]]:
    if (radio := scenario.radio) is None:
        return
    topology, remove = scenario.topology, "leave out [radio]"
    yield ["interference.model", "interference.range"], "with [radio]", "set radio.sense_db instead"
    if scenario.mobility or not topology.is_random:
        yield ["topology.range"], "with [radio]", "set radio.link_db instead"
    yield ["topology.peak_rate"], "with [radio]", remove
    if radio.file:
        keys = [f"radio.{key}" for key in PROPAGATION_KEYS]
        yield keys, "with radio.file", "leave out radio.file"
    if not radio.fading_db:
        yield ["radio.known_fades"], "with radio.fading_db = 0", "raise radio.fading_db"


def _idle_scheduler(scenario: Scenario) -> Iterator[tuple[list[str], str, str]]:
    scheduler = scenario.scheduler or Scheduling()
    under = f'under scheduler.model = "{scheduler.model}"'
    if scenario.scheduler and not scheduler.senses:
        yield ["scheduler.handshake", "scheduler.window_us"], under, 'choose "csma" or "backoff"'
    if scheduler.senses and scenario.control:
        keys, usual = control_keys(scenario.control), PROTOCOLS[scenario.control.protocol]
        for key in ("bids", "rounds", "bundle", "silent_losers"):
            if getattr(keys, key) != getattr(usual, key):
                yield [f"control.{key}"], f"{under}, which sends no bids", 'choose "lgs"'


def _idle(scenario: Scenario, engine: str) -> Iterator[tuple[list[str], str, str]]:
    """(keys, when they have no effect, what would give them one)."""
    channel, interference = scenario.channel, scenario.interference
    under = f'under channel.model = "{channel.model}"'
    if channel.model != "shadowing":
        yield ["channel.sigma"], under, 'set channel.model = "shadowing"'
    if channel.model != "pathloss":
        yield [f"channel.{key}" for key in _PATHLOSS_KEYS], under, 'set channel.model = "pathloss"'
    elif channel.sigma_db == 0:
        yield ["channel.correlation"], "with channel.sigma_db = 0", "raise channel.sigma_db"
    if mobility := scenario.mobility:
        keys = ["topology.peak_rate", "topology.wires", "topology.wire_mbps"]
        yield keys, "with [mobility]", "leave out [mobility]"
        keys, other = (
            (["start_s"], "trace") if mobility.file is None else (["speed", "pause_s"], "waypoint")
        )
        when = f'under mobility.model = "{mobility.model}"'
        yield [f"mobility.{key}" for key in keys], when, f'set mobility.model = "{other}"'
    elif scenario.topology.is_random:
        yield ["topology.peak_rate"], "on a random mesh", "give a topology.file"
    elif channel.model == "pathloss":
        yield ["topology.peak_rate"], under, "set channel.max_rate instead"
    if interference.model != "range":
        under = f'under interference.model = "{interference.model}"'
        remedy = 'set interference.model = "range", which needs a position for every node'
        yield ["interference.range"], under, remedy
    if not scenario.files():
        yield ["encoding"], "without input files", "name a file"
    if not scenario.healing.enabled:
        yield ["healing.silent_slots"], "with healing.enabled = false", "enable healing"
    elif scenario.healing.instant:
        yield ["healing.silent_slots"], "with healing.instant", "leave out healing.instant"
    elif engine == "fast":
        yield ["healing.silent_slots"], "on the fast engine", "use the memory engine"
    if scenario.control is not None:
        yield from _idle_control(scenario, scenario.control.filled_in())
    elif engine == "fast":
        remedy = 'set control.protocol = "paper" to meter the air'
        yield _AIR_KEYS, "on the fast engine without [control]", remedy
    yield from _idle_traffic(scenario)
    if scenario.ip is not None and engine != "up" and not scenario.link_layer:
        yield ["ip.resequence_ms", "ip.urgent_pps"], "without real programs", "use `bpmesh up`"


def _idle_routing(
    scenario: Scenario, hooks: Collection[str]
) -> Iterator[tuple[list[str], str, str]]:
    for hook, key in (("select", "selection"), ("weight", "bias"), ("backlog", "backlog")):
        if hook in hooks:
            yield [f"routing.{key}"], f"when the policy defines {hook}", "take that function out"
    if scenario.link_layer:
        keys = [f"routing.{key}" for key in ("selection", "bias", "weights", "backlog")]
        keys += "traffic.relay_buffer", "ip.resequence_ms"
        yield keys, "under the link layer, which routes nothing", "leave that out"
    if scenario.routing.weights:
        yield ["routing.bias"], "with routing.weights", "leave out routing.weights"
    if scenario.routing.selection == "shortest-path":
        yield ["routing.backlog"], "under shortest-path", "choose another routing.selection"


def _idle_control(scenario: Scenario, keys: dict[str, Any]) -> Iterator[tuple[list[str], str, str]]:
    usual = PROTOCOLS[keys["protocol"]]
    if keys["tolerance"] != usual.tolerance:
        if keys["hello_slots"] == 1:
            yield ["control.tolerance"], "with control.hello_slots = 1", "raise control.hello_slots"
        elif scenario.routing.selection == "shortest-path":
            yield ["control.tolerance"], "under shortest-path", "choose another routing.selection"


def _idle_traffic(scenario: Scenario) -> Iterator[tuple[list[str], str, str]]:
    traffic = scenario.traffic
    if not isinstance(flows := traffic.flows, list):
        return
    if traffic.model == "trace":
        keys = [
            f"traffic.flows.{key}"
            for key in ("rate", "mbps", "regular", "start", "stop", "duration")
        ]
        yield keys, 'under traffic.model = "trace"', "choose another traffic.model"
        return
    if all(flow.rate is not None or flow.mbps is not None for flow in flows):
        yield ["traffic.rate"], "when every flow has its own rate", "leave out the flows' rate"
    if all(flow.kind for flow in flows):
        yield ["traffic.model"], "when every flow has its own kind", "leave out the flows' kind"


def _is_changed(scenario: Scenario, dotted: str) -> bool:
    """Through a list of tables, a key is changed if it is in any of them."""
    *path, key = dotted.split(".")
    holder = scenario
    for name in path:
        holder = getattr(holder, name)
    tables = holder if isinstance(holder, list) else [holder]
    filled_in = {
        "traffic.model": scenario.traffic.default_model(),
        "interference.range": INTERFERENCE_RANGE,
        "topology.wires": CABLES,
        "overhead.control_mbps": scenario.slowest_mbps,
    }.get(dotted)
    return any(
        getattr(table, key) not in (type(table).model_fields[key].default, filled_in)
        for table in tables
    )
