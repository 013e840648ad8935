"""`bpmesh run`."""

from bpmesh.cli import options
from bpmesh.cli.conduct import check_conflicts, conduct, show_notes
from bpmesh.cli.outcome import show_result
from bpmesh.engines import make_launcher, prepare
from coordinator.controls import Controls
from coordinator.errors import InputError
from coordinator.folder import default_folder


def run(
    scenario: options.ScenarioFile = None,
    engine: options.Engine = "process",
    out: options.Out = None,
    trace: options.Trace = False,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    topology: options.Topology = None,
    slots: options.Slots = None,
    seed: options.Seed = None,
    selection: options.Selection = None,
    bias: options.Bias = None,
    pace: options.Pace = None,
) -> None:
    """Run one scenario, print its results and store them in a run folder.

    \b
    Examples:
      bpmesh run
      bpmesh run --nodes 50 --slots 500 --set traffic.rate=2
      bpmesh run --topology mesh.json --selection exclusive
      bpmesh run examples/relay.toml --engine memory --trace
    """
    chosen = options.scenario_from(
        scenario, settings, nodes, topology, slots, seed, selection, bias
    )
    engine = engine.strip().lower()
    world = prepare(chosen, engine)
    launcher = make_launcher(world, engine)
    if launcher is None and pace is not None:
        raise InputError("--pace: the fast engine has no slot clock; use --engine memory")
    show_notes(world)
    result = conduct(world, launcher, out or default_folder(), trace, (), Controls(pace))
    show_result(result)
    check_conflicts(result)
