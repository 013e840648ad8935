"""`bpmesh topology`: what a topology file holds, as a run would read it."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bpmesh.cli import options
from bpmesh.cli.terminal import say
from coordinator.inputs.errors import InputError, suggest
from coordinator.world.scenario import Scenario

if TYPE_CHECKING:
    from coordinator.world.air.interference import Nearness
    from coordinator.world.air.physical.signals import Signals
    from coordinator.world.mesh import Floats, Ints, Mesh, Reading

_EXPORTS = {".json": "node-link", ".netjson": "netjson", ".graphml": "graphml"}
_PICTURES = (".png", ".svg", ".pdf")


def topology(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE", help="A topology file, a shape, a scenario or a run folder."
        ),
    ] = None,
    radio_range: Annotated[
        float | None,
        typer.Option("--range", metavar="R", help="Link listed positions at most R apart."),
    ] = None,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    seed: options.Seed = None,
    draw: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the mesh: .png, .svg or .pdf.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the mesh: .json, .netjson or .graphml."),
    ] = None,
    export_format: Annotated[
        str | None,
        typer.Option("--as", metavar="FORMAT", help="node-link, netjson or graphml, for --export."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Let --draw and --export replace existing files.")
    ] = False,
) -> None:
    """Show what a run would make of a topology file; draw it, or convert it.

    \b
    Examples:
      bpmesh topology meshviewer.json --draw mesh.png
      bpmesh topology motes.txt --range 6 --export motes.graphml
      bpmesh topology grid:5x5 --draw grid.png
      bpmesh topology links.csv --set topology.metric=etx
      bpmesh topology --nodes 40 --set radio={}
      bpmesh topology --set radio.file=snr.csv
    """
    from coordinator.world.capabilities import check_standing
    from coordinator.world.mesh import WIRED
    from coordinator.world.standing import standing_mesh
    from coordinator.world.topology.export import WRITERS
    from coordinator.world.traffic.sinks import make_sinks

    chosen = _export_format(export, export_format)
    if draw is not None and draw.suffix.lower() not in _PICTURES:
        raise InputError(f"--draw {draw}: the name should end in one of {', '.join(_PICTURES)}")
    scenario = _scenario(file, radio_range, settings or [], nodes, seed)
    check_standing("bpmesh topology", scenario)
    inputs = {path.resolve() for _, path in scenario.files()}
    for output in (draw, export):
        if output is not None and output.resolve() in inputs:
            raise InputError(f"{output}: is an input file, and is not overwritten")
        if output is not None and os.path.isfile(output) and not force:
            raise InputError(f"{output}: exists already; name a new file, or add --force")
    if draw is not None and export is not None and draw.resolve() == export.resolve():
        raise InputError(f"{export}: is given to both --draw and --export; name two files")

    scenario, reading, near, signals = standing_mesh(scenario)
    make_sinks(scenario, reading.mesh, reading.absent)  # It refuses an unknown member.
    lines = _description(reading) + _channels(reading.mesh)
    if signals is not None:
        lines += _radio(scenario, reading.mesh, signals)
        lines += _hidden(scenario, reading.mesh, near, signals)
    for label, line in lines + _conflicts(scenario, reading.mesh, near):
        say(f"{label:<14}{line}")
    for note in reading.mesh.notes:
        say(note)
    if export is not None and chosen is not None:
        _write(export, WRITERS[chosen](reading.mesh))
        if len(set(reading.mesh.channels) - {WIRED}) > 1:
            say("To read it with its channels, set interference.channels=channel")
    if draw is not None:
        _write(
            draw, _picture(reading.mesh, Path(file or reading.format).name, draw.suffix.lower()[1:])
        )


def _export_format(export: Path | None, asked: str | None) -> str | None:
    if export is None:
        if asked is not None:
            raise InputError("--as needs --export FILE")
        return None
    known = list(_EXPORTS.values())
    chosen = asked.strip().lower() if asked else _EXPORTS.get(export.suffix.lower(), "")
    if chosen not in known:
        hint = suggest(chosen, known)
        raise InputError(f"--export {export}: give --as with one of {', '.join(known)}{hint}")
    return chosen


def _scenario(
    file: str | None,
    radio_range: float | None,
    settings: list[str],
    nodes: int | None,
    seed: int | None,
) -> Scenario:
    if file is None and nodes is None and not settings:
        raise InputError("give a FILE, a shape such as grid:5x5, or --nodes N for a random mesh")
    if radio_range is not None:
        settings = [*settings, f"topology.range={radio_range}"]
    if file is not None and (file.lower().endswith(".toml") or os.path.isdir(file)):
        return options.scenario_from(Path(file), settings, nodes, None, None, seed, None, None)
    return options.scenario_from(None, settings, nodes, file, None, seed, None, None)


def _description(reading: "Reading") -> list[tuple[str, str]]:
    import numpy as np

    from coordinator.inputs.values import count

    mesh = reading.mesh
    parts = ", ".join(f"{size:,}" for size in reading.parts[:5]) + ", ..." * (
        len(reading.parts) > 5
    )
    links = len(mesh.undirected[0])
    two_way = mesh.links - links
    placed = int(np.isfinite(mesh.positions[:, 0]).sum())
    uplinks = ", ".join(mesh.uplinks[:5]) + ", ..." * (len(mesh.uplinks) > 5)
    return [
        ("Format", reading.format),
        ("Read", f"{count(reading.nodes, 'node')}, {count(reading.links, 'link')}"),
        ("Parts", f"{len(reading.parts):,} (nodes: {parts})"),
        ("Mesh", f"{mesh.nodes:,} nodes, {count(links, 'link')} ({two_way:,} two-way)"),
        (
            "Positions",
            f"{count(placed, 'node')}, {mesh.positions.shape[1]}-D" if placed else "none",
        ),
        ("Rates", f"{_spread(mesh.rate)} (packets per slot)"),
        ("Degrees", _spread(np.bincount(mesh.undirected[0].ravel()))),
        *[("Uplinks", f"{len(mesh.uplinks):,} ({uplinks})")] * bool(mesh.uplinks),
    ]


def _channels(mesh: "Mesh") -> list[tuple[str, str]]:
    import numpy as np

    from bpmesh.drawing import channel_styles
    from coordinator.inputs.values import count

    if not mesh.channels:
        return []
    styles, channel = channel_styles(mesh)
    sizes = zip(styles, np.bincount(channel, minlength=len(styles)).tolist(), strict=True)
    return [("Channels", ", ".join(f"{style.name} ({count(n, 'link')})" for style, n in sizes))]


def _radio(scenario: Scenario, mesh: "Mesh", signals: "Signals") -> list[tuple[str, str]]:
    import numpy as np

    from coordinator.world.air.physical.rate_manager import step_for

    radio, on_air = scenario.radio, mesh.on_air
    assert radio is not None

    def reach(snr_db: float) -> str:
        if radio.file:
            return f"down to an SNR of {snr_db:g} dB in {radio.file.name}"
        shadowed = ", before shadowing" * bool(radio.shadowing_db)
        return f"{radio.range_m(snr_db):,.1f} m (SNR {snr_db:g} dB{shadowed})"

    mbps, least_sinr = np.transpose(radio.rates)
    lines = [
        ("Link range", reach(max(radio.link_db, least_sinr[0]))),
        ("Sensing range", reach(radio.sense_db)),
    ]
    if on_air.links:
        snr = signals.between(on_air.source, on_air.target)
        rates = mbps[step_for(least_sinr, snr - radio.margin_db)] + np.zeros(on_air.links)
        lines += [("SNR", f"{_spread(snr.round(1))} dB"), ("Bit rates", f"{_spread(rates)} Mbit/s")]
    return lines


def _hidden(
    scenario: Scenario, mesh: "Mesh", near: "Nearness", signals: "Signals"
) -> list[tuple[str, str]]:
    from coordinator.inputs.values import count
    from coordinator.world.air.physical.hidden import hidden_pairs

    hidden = hidden_pairs(scenario, mesh, near, signals)
    about = "about " * hidden.sampled
    if hidden.worst is None:
        return [("Hidden pairs", "none" + " in a sample of the links" * hidden.sampled)]
    victim, culprit = (
        f"{mesh.ids[mesh.source[link]]} → {mesh.ids[mesh.target[link]]}"
        for link in (hidden.worst.victim, hidden.worst.culprit)
    )
    return [
        (
            "Hidden pairs",
            f"{about}{hidden.pairs:,}, which can break {about}{hidden.victims:,} of "
            f"{count(mesh.on_air.links, 'directed link')}; for fewer, lower radio.sense_db",
        ),
        ("Worst pair", f"{culprit} leaves {victim} {hidden.worst.short_db:.1f} dB short"),
    ]


def _conflicts(scenario: Scenario, mesh: "Mesh", near: "Nearness") -> list[tuple[str, str]]:
    from coordinator.world.capabilities import ENGINES, Job
    from coordinator.world.conflict_degree import conflict_counts

    counts = conflict_counts(mesh, near)
    sampled = f", for {len(counts):,} of the links" * (len(counts) < len(mesh.undirected[0]))
    model = "as sensed" if scenario.radio else f"model {scenario.interference.model}"
    model += ", within channels" * bool(mesh.channels)
    job = Job(scenario, mesh, near)
    fitting, refusals = [], []
    for engine in ENGINES:
        try:
            job.check(engine)
            fitting.append(engine)
        except InputError as error:
            refusals.append(f"; {error}")
    return [
        ("Conflicts", f"{_spread(counts)} (links per link, {model}{sampled})"),
        ("Engines", ", ".join(fitting) + "".join(refusals[:1])),
    ]


def _spread(values: "Floats | Ints") -> str:
    least, mean, most = (
        f"{float(value):,.3f}".rstrip("0").rstrip(".")
        for value in (values.min(), round(values.mean(), 1), values.max())
    )
    return f"{least} to {most}, mean {mean}"


def _picture(mesh: "Mesh", title: str, kind: str) -> bytes:
    from bpmesh.drawing import draw_mesh

    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Shown as a box, which says enough.
        draw_mesh(mesh, title).savefig(picture, format=kind)
    return picture.getvalue()


def _write(path: Path, content: bytes) -> None:
    from coordinator.results.folder import replace_file

    replace_file(path, content)
    say(f"Wrote {path}")
