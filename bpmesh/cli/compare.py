"""`bpmesh compare`."""

from typing import Annotated

import typer

from bpmesh import comparison, service
from bpmesh.cli import options
from bpmesh.cli.foreground import run_with_progress
from bpmesh.cli.terminal import COMPOSITE, complain, say, show_table, show_warnings, styled
from bpmesh.engines import check_conflicts, make_launcher
from bpmesh.wifi import NAME, describe
from coordinator.results.folder import default_folder

_ROWS = {
    "streaming_delivered_latency": ("streaming latency (delivered packets, slots)", ",.1f"),
    "streaming_undelivered_share": ("streaming packets undelivered", ".1%"),
    "streaming_latency": ("streaming latency (composite, slots)", ",.1f"),
    "bursty_delivered_latency": ("bursty latency (delivered packets, slots)", ",.1f"),
    "bursty_undelivered_share": ("bursty packets undelivered", ".1%"),
    "bursty_latency": ("bursty latency (composite, slots)", ",.1f"),
    "throughput": ("throughput (packets per slot and flow)", ",.3f"),
    "link_sharing": ("transmissions that shared their link", ".1%"),
    "delivered": ("packets delivered", ",.0f"),
    "queued": ("packets queued", ",.0f"),
    "lost": ("packets lost", ",.0f"),
    "conflicts": ("conflicts", ",.0f"),
    "socket_messages_per_node_slot": ("socket messages per node and slot", ",.1f"),
    "air_messages_per_node_slot": ("air frames per node and slot", ",.2f"),
    "air_bytes_per_node_s": ("air bytes per node and second", ",.0f"),
    "air_bytes_per_data_byte": ("air bytes per delivered data byte", ",.3f"),
    "airtime": ("share of airtime", ",.3f"),
    "minislot_share": ("mini-slots' share of the slot", ",.3f"),
    "lgs_depth": ("LGS depth (mini-slots)", ",.1f"),
    "failed_transmissions": ("failed transmissions", ",.0f"),
    "rate_given_up": ("share of link rates given up to control", ",.3f"),
}


def compare(
    scenario: options.ScenarioFile = None,
    engine: options.Engine = "process",
    out: options.Out = None,
    trace: options.Trace = False,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    topology: options.Topology = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    bias: options.Bias = None,
    policy: options.Policy = None,
    trust: options.Trust = False,
    wifi: Annotated[
        bool, typer.Option("--wifi", help="Compare maxu with shortest paths over Wi-Fi instead.")
    ] = False,
) -> None:
    """Run maxu, exclusive and shortest-path on the same draws, and show them in one table.

    A policy runs beside the three, on the scenario's own rules. With --wifi, the three are maxu
    under lgs, maxu under backoff, and a Wi-Fi baseline. All then have the same source buffer and
    pay for their own control, and figures are in Mbit/s and ms.

    \b
    Examples:
      bpmesh compare
      bpmesh compare --nodes 100 --engine memory
      bpmesh compare --topology mesh.json --engine fast
      bpmesh compare --wifi --engine fast
    """
    chosen = options.scenario_from(
        scenario, settings, nodes, topology, slots, seed, None, bias, policy
    )
    engine = engine.strip().lower()
    runs = comparison.Comparison.of(chosen, engine, trust, wifi)
    launchers = {name: make_launcher(world, engine) for name, world in runs.worlds.items()}
    for note in runs.notes:
        complain(f"note: {note}")
    show_warnings(runs.warnings)
    folder = comparison.begin_comparison(out or default_folder("compare-"), runs.worlds)
    results = {}
    for name, world in runs.worlds.items():
        own, observers = folder.path / name, runs.observers(name)
        results[name] = run_with_progress(world, launchers[name], own, trace, observers)
        runs.store(folder, results)

    _show_side_by_side(runs.table(results), comparison.rivals(results))
    if wifi:
        say(describe({name: result.scenario for name, result in results.items()}))
    say(f"\nfolder {folder.path}")
    show_warnings(runs.result_warnings(results))
    for result in results.values():
        check_conflicts(result.summary)


def _show_side_by_side(
    columns: dict[str, dict[str, float | None]], pairs: list[tuple[str, str]]
) -> None:
    timed = service.FIGURES | (comparison.AIR_FIGURES if NAME in columns else {})
    labels = ({} if NAME in columns else _ROWS) | {
        key: (f"{figure.label[0].lower()}{figure.label[1:]} ({figure.unit})", figure.style)
        for key, figure in timed.items()
    }
    rows = []
    for key, (label, style) in labels.items():
        values = {scheme: figures.get(key) for scheme, figures in columns.items()}
        if any(value is not None for value in values.values()):
            changes = (comparison.change(values[one], values[other]) for one, other in pairs)
            cells = (styled(value, style) for value in values.values())
            rows.append((label, *cells, *(styled(change, "+z.0%") for change in changes)))
    show_table(("", *columns, *(f"{one} against\n{other}" for one, other in pairs)), rows)
    if any("composite" in label for label, *_ in rows):
        say(COMPOSITE)
