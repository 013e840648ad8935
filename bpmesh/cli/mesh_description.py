"""The lines with which `bpmesh topology` describes a mesh, each a label and its text."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bpmesh.plots.mesh import channel_styles
from coordinator.air.conflict_degree import conflict_counts
from coordinator.air.interference import Nearness
from coordinator.air.physical.hidden import hidden_pairs
from coordinator.air.physical.rate_manager import step_for
from coordinator.air.physical.signal_log import PeakSignals
from coordinator.air.physical.signals import Signals
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import count
from coordinator.mesh.mesh import Floats, Ints, Mesh, Reading
from coordinator.scenario.scenario import Scenario
from coordinator.world.capabilities import ENGINES, Job

_MOST_LISTED = 5


def describe(
    scenario: Scenario, reading: Reading, near: Nearness, signals: Signals | None
) -> dict[str, str]:
    """Describe what `static_mesh` has returned. `signals` is None without `[radio]`."""
    mesh = reading.mesh
    lines = _graph(reading)
    lines["Rates"] += f", or {_in_mbps(scenario, mesh.rate)}"
    if mesh.channels:
        lines["Channels"] = _channels(mesh)
    if signals is not None:
        lines |= _radio(scenario, mesh, signals)
        lines |= _hidden_terminals(scenario, mesh, near, signals)
    if isinstance(signals, PeakSignals):
        log = signals.log
        lines["Changes"] = (
            f"{len(log.times):,} from {log.start_s:.15g} s to {log.end_s:.15g} s; these lines "
            "describe every link at its best"
        )
        mesh = replace(mesh, whole=mesh)  # Not every engine takes such a mesh.
    lines["Conflicts"] = _conflicts(scenario, mesh, near)
    lines["Engines"] = _engines(Job(scenario, mesh, near))
    return lines


def _graph(reading: Reading) -> dict[str, str]:
    """Describe what the file holds, and the mesh that is left of it for a run."""
    mesh = reading.mesh
    ends, _ = mesh.undirected
    two_way = mesh.links - len(ends)
    part_sizes = _first_few([f"{size:,}" for size in reading.parts])
    placed = int(np.isfinite(mesh.positions[:, 0]).sum())
    dimensions = mesh.positions.shape[1]
    lines = {
        "Format": reading.format,
        "Read": f"{count(reading.nodes, 'node')}, {count(reading.links, 'link')}",
        "Parts": f"{len(reading.parts):,} (nodes: {part_sizes})",
        "Mesh": f"{mesh.nodes:,} nodes, {count(len(ends), 'link')} ({two_way:,} two-way)",
        "Positions": f"{count(placed, 'node')}, {dimensions}-D" if placed else "none",
        "Rates": f"{_range_and_mean(mesh.rate)} (packets per slot)",
        "Degrees": _range_and_mean(np.bincount(ends.ravel())),
    }
    if mesh.uplinks:
        lines["Uplinks"] = f"{len(mesh.uplinks):,} ({_first_few(mesh.uplinks)})"
    return lines


def _channels(mesh: Mesh) -> str:
    styles, style_of_link = channel_styles(mesh)
    sizes = np.bincount(style_of_link, minlength=len(styles)).tolist()
    return ", ".join(
        f"{style.name} ({count(links, 'link')})" for style, links in zip(styles, sizes, strict=True)
    )


def _radio(scenario: Scenario, mesh: Mesh, signals: Signals) -> dict[str, str]:
    """Describe how far radios reach, and how good the links within that reach are."""
    radio, on_air = scenario.radio, mesh.on_air
    assert radio is not None

    def reach(snr_db: float) -> str:
        if radio.file:
            return f"down to an SNR of {snr_db:g} dB in {radio.file.name}"
        shadowed = ", before shadowing" if radio.shadowing_db else ""
        return f"{radio.range_m(snr_db):,.1f} m (SNR {snr_db:g} dB{shadowed})"

    mbps, least_sinr = np.transpose(radio.rates)
    lines = {
        "Link range": reach(max(radio.link_db, least_sinr[0])),
        "Sensing range": reach(radio.sense_db),
    }
    if on_air.links:
        snr = signals.between(on_air.source, on_air.target)
        rates = np.broadcast_to(mbps[step_for(least_sinr, snr - radio.margin_db)], on_air.links)
        lines["SNR"] = f"{_range_and_mean(snr.round(1))} dB"
        lines["Bit rates"] = f"{_range_and_mean(rates)} Mbit/s"
    return lines


def _hidden_terminals(
    scenario: Scenario, mesh: Mesh, near: Nearness, signals: Signals
) -> dict[str, str]:
    """Describe the pairs of links that do not sense each other, though one can break the other."""
    hidden = hidden_pairs(scenario, mesh, near, signals)
    if hidden.worst is None:
        return {"Hidden pairs": "none in a sample of the links" if hidden.sampled else "none"}
    about = "about " if hidden.sampled else ""
    victim, culprit = (
        f"{mesh.ids[mesh.source[link]]} → {mesh.ids[mesh.target[link]]}"
        for link in (hidden.worst.victim, hidden.worst.culprit)
    )
    return {
        "Hidden pairs": (
            f"{about}{hidden.pairs:,}, which can break {about}{hidden.victims:,} of "
            f"{count(mesh.on_air.links, 'directed link')}; for fewer, lower radio.sense_db"
        ),
        "Worst pair": f"{culprit} leaves {victim} {hidden.worst.short_db:.1f} dB short",
    }


def _conflicts(scenario: Scenario, mesh: Mesh, near: Nearness) -> str:
    counts = conflict_counts(mesh, near)
    remarks = ["as sensed" if scenario.radio else f"model {scenario.interference.model}"]
    if mesh.channels:
        remarks.append("within channels")
    if len(counts) < len(mesh.undirected[0]):
        remarks.append(f"for {len(counts):,} of the links")
    return f"{_range_and_mean(counts)} (links per link, {', '.join(remarks)})"


def _engines(job: Job) -> str:
    """List the engines that can take the mesh, and tell why the first of the others cannot."""
    fitting, refusals = [], []
    for engine in ENGINES:
        try:
            job.check(engine)
            fitting.append(engine)
        except InputError as error:
            refusals.append(error)
    listed = ", ".join(fitting)
    return f"{listed}; {refusals[0]}" if refusals else listed


def _first_few(items: Sequence[str]) -> str:
    listed = ", ".join(items[:_MOST_LISTED])
    return f"{listed}, ..." if len(items) > _MOST_LISTED else listed


def _in_mbps(scenario: Scenario, rates: Floats) -> str:
    mbps = rates * 8 * scenario.packet_bytes / (1000 * scenario.period_ms)
    return f"{mbps.min():,.4g} to {mbps.max():,.4g} Mbit/s"


def _range_and_mean(values: Floats | Ints) -> str:
    least, mean, most = (
        f"{float(value):,.3f}".rstrip("0").rstrip(".")
        for value in (values.min(), round(values.mean(), 1), values.max())
    )
    return f"{least} to {most}, mean {mean}"
