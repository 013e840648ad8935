"""A comparison: one run folder per scheme, on the same draws, and one table of them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import get_args

from bpmesh import service, wifi
from bpmesh.engines import prepare
from bpmesh.film import Film, make_films, store_films
from coordinator.inputs.errors import InputError
from coordinator.inputs.text import read_text
from coordinator.results.folder import Folder
from coordinator.results.result import Result
from coordinator.results.warnings import figure_warnings, input_warnings
from coordinator.world.scenario import Scenario
from coordinator.world.world import World
from node_agent.protocol.rule_names import Selection

FORMAT = 1
MARKER = "comparison.json"
SCHEMES = (*get_args(Selection), "policy")
WIFI_SCHEMES = (*wifi.RIVALS, wifi.NAME, "policy")
AIR_FIGURES = {
    "rate_given_up": service.Figure("Rate given up", "to control and contention", "1%"),
}
"""What a comparison with Wi-Fi has besides `service.FIGURES`."""


@dataclass(frozen=True)
class Comparison:
    """All runs, by name, with their input checked."""

    worlds: dict[str, World]
    warnings: list[str]

    @classmethod
    def of(cls, scenario: Scenario, engine: str, trust: bool, with_wifi: bool) -> "Comparison":
        wifi.check_routed(scenario)
        scenarios = wifi.rivals(scenario) if with_wifi else variants(scenario)
        # A policy's variant is the last and asks the most, so advice on it holds for all.
        worlds = {name: prepare(scenarios[name], engine, trust) for name in reversed(scenarios)}
        first, last = (worlds[[*scenarios][place]] for place in (0, -1))
        lines = [*input_warnings(first, engine), *(last.policy.warnings if last.policy else ())]
        if with_wifi:
            worlds[wifi.NAME] = prepare(wifi.baseline(first, scenario), engine)
            lines += [*wifi.overruled(scenario), *wifi.doubts(worlds[wifi.NAME])]
        order = WIFI_SCHEMES if with_wifi else SCHEMES
        return cls({name: worlds[name] for name in order if name in worlds}, lines)

    @property
    def notes(self) -> tuple[str, ...]:
        """On how the input was read, which is the same for all runs."""
        return next(iter(self.worlds.values())).mesh.notes

    def result_warnings(self, results: Mapping[str, Result]) -> list[str]:
        """Those of each run, once, after the names of the runs that they are about."""
        about: dict[str, list[str]] = {}
        for name, result in results.items():
            for line in figure_warnings(self.worlds[name], result):
                about.setdefault(line, []).append(name)
        return [f"{', '.join(names)}: {line}" for line, names in about.items()]

    @cached_property
    def _films(self) -> dict[str, Film]:
        return make_films(self.worlds)

    def observers(self, name: str) -> list[Film]:
        """For a run of a comparison that is to be stored."""
        return [self._films[name]] if self._films else []

    def table(self, results: Mapping[str, Result]) -> dict[str, dict[str, float | None]]:
        """Each run's figures. Those in slots mean nothing beside Wi-Fi, whose slots are shorter."""
        if wifi.NAME in self.worlds:
            return {name: figures_in_time(result) for name, result in results.items()}
        world = next(iter(self.worlds.values()))
        has_classes = world.most_per_packet > 1 or any(flow.urgent for flow in world.flows)
        return {
            name: figures(result) | (service.figures(result) if has_classes else {})
            for name, result in results.items()
        }

    def store(self, folder: Folder, results: Mapping[str, Result]) -> None:
        table = self.table(results)
        header = "scheme" if wifi.NAME in self.worlds else "selection", *next(iter(table.values()))
        rows = ((name, *row.values()) for name, row in table.items())
        folder.replace_table("comparison.csv", header, rows)
        store_films(folder, {name: film for name, film in self._films.items() if name in results})


def variants(scenario: Scenario) -> dict[str, Scenario]:
    """By name: the built-in rules that the scenario's bias allows, and then its policy."""
    built_in = {
        selection: scenario.replace({"routing.selection": selection, "routing.policy": None})
        for selection in get_args(Selection)
        if (selection, scenario.routing.bias) != ("shortest-path", "none")
    }
    return built_in | ({"policy": scenario} if scenario.routing.policy else {})


def figures(result: Result) -> dict[str, float | None]:
    summary, control = result.summary, result.summary.control
    socket, delays = control and control.socket, summary.delays()
    paid = {}
    if control and result.scenario.control:
        paid = {
            "failed_transmissions": summary.failed_transmissions,
            "rate_given_up": control.rate_given_up,
        }
    return {
        "streaming_latency": summary.latency.streaming,
        "bursty_latency": summary.latency.bursty,
        "throughput": summary.throughput,
        "delivered": summary.packets.delivered,
        "queued": summary.packets.queued,
        "lost": summary.packets.lost,
        "conflicts": summary.conflicts,
        "socket_messages_per_node_slot": socket.messages_per_node_slot if socket else None,
        "air_messages_per_node_slot": control.air.messages_per_node_slot if control else None,
        "air_bytes_per_node_s": control.air.bytes_per_node_s if control else None,
        "air_bytes_per_data_byte": control.air.bytes_per_data_byte if control else None,
        "airtime": control.airtime if control else None,
        "lgs_depth": control.lgs_depth.mean if control else None,
        **paid,
        "link_sharing": summary.link_sharing,
        "minislot_share": control.minislot_share if control else None,
        "streaming_delivered_latency": delays["streaming"].delivered,
        "streaming_undelivered_share": delays["streaming"].undelivered_share,
        "bursty_delivered_latency": delays["bursty"].delivered,
        "bursty_undelivered_share": delays["bursty"].undelivered_share,
    }


def figures_in_time(result: Result) -> dict[str, float | None]:
    control = result.summary.control
    given_up = control.rate_given_up if control else None
    return service.figures(result) | {"rate_given_up": given_up, "slot_ms": result.scenario.slot_ms}


def rivals(runs: Mapping[str, Result]) -> list[tuple[str, str]]:
    """Which scheme's figures are given as changes against which other's.

    A policy stands against the rule that it changes, so that the change is its own doing.
    """
    if wifi.NAME in runs:
        return [(scheme, wifi.NAME) for scheme in runs if scheme != wifi.NAME]
    pairs = [("maxu", other) for other in runs if other not in ("maxu", "policy")]
    if "policy" in runs:
        pairs.append(("policy", runs["policy"].scenario.routing.selection))
    return [pair for pair in pairs if runs.keys() >= {*pair}]


def change(value: float | None, baseline: float | None) -> float | None:
    return value / baseline - 1 if value is not None and baseline else None


def begin_comparison(path: Path, names: Iterable[str]) -> Folder:
    folder = Folder(path)
    marker = {"format": FORMAT, "runs": list(names)}
    folder.create(MARKER, json.dumps(marker).encode() + b"\n")
    return folder


def read_comparison(path: Path) -> list[Result]:
    """The runs of a comparison folder, less any that it never got to."""
    folders = (path / run for run in planned_runs(path))
    return [Result.load(folder) for folder in folders if (folder / "summary.json").exists()]


def planned_runs(path: Path) -> list[str]:
    try:
        marker = json.loads(read_text(path / MARKER))
        found, runs = (
            marker["format"],
            [run for run in marker["runs"] if run in SCHEMES + WIFI_SCHEMES],
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / MARKER}: is not as bpmesh writes it") from None
    if found != FORMAT:
        raise InputError(f"{path / MARKER}: this bpmesh reads format {FORMAT}, not {found}")
    return runs
