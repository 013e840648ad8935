"""A scheme with `wifi = true`, which is the Wi-Fi baseline."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from bpmesh import wifi
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import shown
from coordinator.world.scenario import Scenario
from coordinator.world.world import World

KEY = "wifi"
_SETTINGS = "routing.", "scheduler.", "traffic.buffer", "traffic.relay_buffer", "control.charge"
"""Of the keys that the baseline sets, its scheme may change those that count no slots."""


def is_baseline(scheme: Mapping[str, Any]) -> bool:
    if not isinstance(value := scheme.get(KEY, False), bool):
        raise InputError(f"{KEY}: should be true or false (got {shown(value)})")
    return value


def convert(
    scenario: Scenario, scheme: Mapping[str, Any], world_of: Callable[[Scenario], World]
) -> Scenario:
    """`scenario` has the scheme's other keys, which go before the baseline's own settings."""
    if "routing.policy" in scheme:
        raise InputError(f"{KEY}: the baseline has no policy; give that a scheme of its own")
    short = wifi.baseline(world_of(scenario.replace({"routing.policy": None})), scenario)
    return short.replace({key: scheme[key] for key in scheme if key.startswith(_SETTINGS)})


def beside(scenario: Scenario, schemes: Iterable[Mapping[str, Any]]) -> Scenario:
    """Beside a baseline, what another scheme leaves open is as in `compare --wifi`."""
    if not any(scheme.get(KEY) is True for scheme in schemes):
        return scenario
    equal = wifi.on_equal_terms(scenario)
    if scenario.control and "charge" in scenario.control.model_fields_set:
        return equal.replace({"control.charge": scenario.control.charge})
    return equal


def remarks(worlds: Mapping[str, World]) -> Iterator[str]:
    """On the schemes of one point, by name."""
    short = [world for world in worlds.values() if world.scenario.period_slots]
    for world in short:
        yield from wifi.doubts(world)
    paying = {
        name: bool(world.scenario.control and world.scenario.control.charge)
        for name, world in worlds.items()
    }
    if any(world.scenario.control and world.scenario.control.charge for world in short):
        for name in (name for name, pays in paying.items() if not pays):
            yield (
                f"scheme {name!r} has free control, and the Wi-Fi baseline pays for its own; "
                "remove control.charge"
            )
