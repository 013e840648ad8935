"""Frames to play back: of a mesh whose nodes moved, and of the runs of a comparison."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from msgspec.structs import asdict

from bpmesh.film import Frame, damaged_films, read_films
from bpmesh.report.blocks import Block, section
from bpmesh.report.picture import moving_picture
from bpmesh.report.tables import RunTables

_MOST_FRAMES = 600
_MOST_POINTS = 150_000
_STATES = {"kill": "dead", "pause": "paused", "stop": "paused"}
_RETURNS = "restart", "resume", "rejoin"
_BASELINES = "wifi", "shortest-path"


def playback_section(run: RunTables) -> Block | None:
    frames, step = _movement(run)
    block = {
        "type": "playback",
        "picture": moving_picture(run.mesh),
        "frames": frames,
        "slot_ms": run.result.scenario.slot_ms,
        "destinations": _destinations(run),
    }
    changes = run.summary.link_changes
    about = f"{changes.came:,} links came and {changes.went:,} went. " if changes else ""
    about += f"The picture has a frame for every {step:,} slots."
    return section("Movement", block if frames else None, about=about)


def films_section(folder: Path, runs: Sequence[RunTables]) -> Block | None:
    films = read_films(folder, runs[0].summary.nodes)
    filmed = [(run, films[run.folder.name]) for run in runs if films.get(run.folder.name)]
    if len(filmed) < 2:
        return None
    (run, frames), names = filmed[0], [run.summary.scheme for run, _ in filmed]
    if any(len(others) != len(frames) for _, others in filmed):
        raise damaged_films(folder, "the runs differ in their number of frames")
    moves = run.result.scenario.mobility is not None
    block = {
        "type": "films",
        "picture": moving_picture(run.mesh) if moves else run.picture,
        "movement": _movement(run)[0] if moves else None,
        "destinations": _destinations(run),
        "runs": [
            {
                "name": name,
                "slot_ms": run.result.scenario.slot_ms,
                "frames": [*_with_faults(run, its)],
            }
            for name, (run, its) in zip(names, filmed, strict=True)
        ],
        "first": [0, next((at for at, name in enumerate(names) if at and name in _BASELINES), 1)],
    }
    frame_ms = frames[0].slots * run.result.scenario.slot_ms
    about = f"Both sides get the same packets at the same time. A frame is {frame_ms:,g} ms."
    return section("Two schemes, played together", block, about=about)


def _with_faults(run: RunTables, frames: Sequence[Frame]) -> Iterator[Block]:
    """Each frame, with the nodes that are down as it ends."""
    faults, down = sorted(run.faults, key=itemgetter(0))[::-1], dict[int, str]()
    for frame in frames:
        while faults and faults[-1][0] < frame.slots:
            _, event, subject, *_ = faults.pop()
            if event in _STATES and subject in run.index:
                down[run.index[subject]] = _STATES[event]
            elif event in _RETURNS:
                down.pop(run.index.get(subject, -1), None)
        yield asdict(frame) | {"down": [*down.items()]}


def _destinations(run: RunTables) -> list[int]:
    wanted = {flow.destination for flow in run.result.flows}
    nodes = (run.members.get(name) or [run.index.get(name, 0)] for name in wanted)
    return sorted({node for members in nodes for node in members})


def _movement(run: RunTables) -> tuple[list[Block], int]:
    """The frames, and the slots from one to the next."""
    scenario, summary, index = run.result.scenario, run.summary, run.index
    assert scenario.mobility is not None
    update = scenario.mobility.update_slots
    most = max(min(_MOST_FRAMES, _MOST_POINTS // summary.nodes), 2)
    step = update * -(-summary.slots // (update * most)) or update
    frames = []
    rows = run.rows("positions.csv", slot=int, x=_coordinate, y=_coordinate)
    for slot, group in groupby(rows, itemgetter(0)):
        points = [None if x is None else (x, y) for _, x, y in group]
        if slot % step == 0 and slot < summary.slots and len(points) == summary.nodes:
            frames.append({"slot": slot, "points": points, "changed": set()})
    node = index.__getitem__
    for slot, *ends in run.rows("link_changes.csv", slot=int, source=node, target=node):
        if (place := -(-slot // step)) < len(frames):
            frames[place]["changed"] ^= {tuple(ends)}
    return [frame | {"changed": sorted(frame["changed"])} for frame in frames], step


def _coordinate(cell: str) -> float | None:
    return round(float(cell), 2) if cell else None
