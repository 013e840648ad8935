"""`bpmesh compare`."""

from bpmesh import comparison
from bpmesh.cli import options
from bpmesh.cli.foreground import run_with_progress, show_notes
from bpmesh.cli.terminal import COMPOSITE, say, show_table, show_warnings, styled
from bpmesh.engines import check_conflicts, make_launcher, prepare
from coordinator.results.folder import default_folder
from coordinator.results.result import Result
from coordinator.results.warnings import overload, unpaid_control

_ROWS = {
    "streaming_latency": ("streaming latency (composite, slots)", ",.1f"),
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
) -> None:
    """Run maxu, exclusive and shortest-path on the same draws, and show them in one table.

    A policy runs beside the three.

    \b
    Examples:
      bpmesh compare
      bpmesh compare --nodes 100 --engine memory
      bpmesh compare --topology mesh.json --engine fast
    """
    chosen = options.scenario_from(
        scenario, settings, nodes, topology, slots, seed, "maxu", bias, policy
    )
    engine = engine.strip().lower()
    scenarios = comparison.variants(chosen)
    # A policy's variant is the last and asks the most, so advice on it holds for all.
    worlds = [prepare(variant, engine, trust) for variant in reversed(scenarios.values())][::-1]
    launchers = [make_launcher(world, engine) for world in worlds]
    show_notes(worlds[0], engine)
    show_warnings(worlds[-1].policy.warnings if worlds[-1].policy else ())
    folder = comparison.begin_comparison(out or default_folder("compare-"), scenarios)
    results = []
    for name, world, launcher in zip(scenarios, worlds, launchers, strict=True):
        results.append(run_with_progress(world, launcher, folder.path / name, trace))
        comparison.store_table(folder, results)

    _show_side_by_side(results)
    say(f"\nfolder {folder.path}")
    show_warnings([*unpaid_control(results[0]), *overload(results[0])])
    for result in results:
        check_conflicts(result.summary)


def _show_side_by_side(results: list[Result]) -> None:
    columns = {result.summary.scheme: comparison.figures(result) for result in results}
    pairs = comparison.rivals(list(columns))
    rows = []
    for key, (label, style) in _ROWS.items():
        values = {scheme: figures.get(key) for scheme, figures in columns.items()}
        if any(value is not None for value in values.values()):
            changes = (comparison.change(values[one], values[other]) for one, other in pairs)
            cells = (styled(value, style) for value in values.values())
            rows.append((label, *cells, *(styled(change, "+z.0%") for change in changes)))
    show_table(("", *columns, *(f"{one} against\n{other}" for one, other in pairs)), rows)
    say(COMPOSITE)
