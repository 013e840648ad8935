"""A comparison: one run folder per selection rule, on the same draws, and one table of them."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import get_args

from coordinator.inputs.errors import InputError
from coordinator.inputs.text import read_text
from coordinator.results.folder import Folder
from coordinator.results.result import Result
from coordinator.world.scenario import Scenario
from node_agent.protocol.rule_names import Selection

FORMAT = 1
MARKER = "comparison.json"
SCHEMES = (*get_args(Selection), "policy")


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
    socket = control and control.socket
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
    }


def rivals(schemes: Sequence[str]) -> list[tuple[str, str]]:
    """Which scheme's figures are given as changes against which other's."""
    others = [scheme for scheme in schemes if scheme != "maxu"] if "maxu" in schemes else []
    return [(other, "maxu") if other == "policy" else ("maxu", other) for other in others]


def change(value: float | None, baseline: float | None) -> float | None:
    return value / baseline - 1 if value is not None and baseline else None


def begin_comparison(path: Path, names: Iterable[str]) -> Folder:
    folder = Folder(path)
    marker = {"format": FORMAT, "runs": list(names)}
    folder.create(MARKER, json.dumps(marker).encode() + b"\n")
    return folder


def store_table(folder: Folder, results: Sequence[Result]) -> None:
    rows = ((result.summary.scheme, *figures(result).values()) for result in results)
    folder.replace_table("comparison.csv", ("selection", *figures(results[0])), rows)


def read_comparison(path: Path) -> list[Result]:
    """The runs of a comparison folder, less any that it never got to."""
    folders = (path / run for run in planned_runs(path))
    return [Result.load(folder) for folder in folders if (folder / "summary.json").exists()]


def planned_runs(path: Path) -> list[str]:
    try:
        marker = json.loads(read_text(path / MARKER))
        found, runs = (
            marker["format"],
            [run for run in marker["runs"] if run in SCHEMES],
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path / MARKER}: is not as bpmesh writes it") from None
    if found != FORMAT:
        raise InputError(f"{path / MARKER}: this bpmesh reads format {FORMAT}, not {found}")
    return runs
