"""The runs of a comparison as frames of equal time, which its report plays side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
import numpy as np

from coordinator.inputs.errors import InputError
from coordinator.inputs.text import read_text
from coordinator.measure.observer import Observer, SlotRecord
from coordinator.results.folder import Folder
from coordinator.world.mesh import Ints
from coordinator.world.world import World

FILE = "playback.json"
_MOST_FRAMES, _LEAST_FRAMES = 250, 10
_MOST_CELLS = 150_000
"""Nodes and links, over all frames of a run."""


class Frame(msgspec.Struct, frozen=True):
    slots: int
    generated: int
    delivered: int
    """These three count from the start of the run."""
    queued: list[int]
    """By node index, as the frame ends."""
    carried: list[tuple[int, int, int]]
    """(source, target, packets), within the frame."""


class Film(Observer):
    def __init__(self, stride: int, slots: int) -> None:
        self.stride, self._slots = stride, slots
        self.frames: list[Frame] = []
        self._generated = self._delivered = 0
        self._carried = Counter[tuple[int, int]]()

    def slot(self, record: SlotRecord) -> None:
        for _, source, target, _, packets in record.transmissions:
            self._carried[source, target] += packets
        if self._is_cut_after(*record.totals[:3]):
            self._cut(record.totals.slot, [sum(queues.values()) for queues in record.queues])

    def block(self, totals: Ints, transmissions: Ints, queued: Ints) -> None:
        links, places = np.unique(transmissions[:, 1:3] @ (len(queued), 1), return_inverse=True)
        sums = np.bincount(places, transmissions[:, 4])
        for link, packets in zip(links.tolist(), sums.tolist(), strict=True):
            self._carried[divmod(link, len(queued))] += int(packets)
        if self._is_cut_after(last := totals.item(-1, 0), *totals[:, 1:3].sum(axis=0).tolist()):
            self._cut(last, queued.tolist())

    def _is_cut_after(self, slot: int, generated: int, delivered: int) -> bool:
        self._generated += generated
        self._delivered += delivered
        return (slot + 1) % self.stride == 0 or slot + 1 == self._slots

    def _cut(self, slot: int, queued: list[int]) -> None:
        carried = [(*link, packets) for link, packets in sorted(self._carried.items())]
        self.frames.append(Frame(slot + 1, self._generated, self._delivered, queued, carried))
        self._carried.clear()


def make_films(worlds: Mapping[str, World]) -> dict[str, Film]:
    """The first world has the longest slots. A mesh that is too large to watch gets no films."""
    first = next(iter(worlds.values()))
    most = min(_MOST_FRAMES, _MOST_CELLS // (first.mesh.nodes + first.mesh.links))
    if most < _LEAST_FRAMES:
        return {}
    slots = first.scenario.slots
    stride = -(-slots // most)
    return {
        name: Film(stride * (world.scenario.slots // slots), world.scenario.slots)
        for name, world in worlds.items()
    }


def store_films(folder: Folder, films: Mapping[str, Film]) -> None:
    if films:
        frames = {name: film.frames for name, film in films.items()}
        folder.replace(FILE, msgspec.json.encode(frames) + b"\n")


def read_films(folder: Path, nodes: int) -> Mapping[str, Sequence[Frame]]:
    """Folders of earlier releases have none."""
    if not (path := folder / FILE).exists():
        return {}
    try:
        films = msgspec.json.decode(read_text(path), type=dict[str, list[Frame]])
        for frame in (frame for frames in films.values() for frame in frames):
            ends = (end for *link, _ in frame.carried for end in link)
            if len(frame.queued) != nodes or not all(0 <= end < nodes for end in ends):
                raise ValueError(f"the frame of slot {frame.slots} does not fit {nodes} nodes")
    except ValueError as error:
        raise damaged_films(folder, str(error)) from None
    return films


def damaged_films(folder: Path, cause: str) -> InputError:
    remedy = "delete it for a report without playback"
    return InputError(f"{folder / FILE}: is not as bpmesh writes it ({cause}); {remedy}")
