"""When most of a file's nodes are dropped: which step did it, found by trying without each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coordinator.formats import link_kinds
from coordinator.formats.listing import Remarks
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import count
from coordinator.world.topology.sifting.sieve import NOT_A_NODE, FileMesh, Sieve, strong_parts

_WIDER = (1.5, 2, 4, 8, 16)


class _Step(NamedTuple):
    cause: str
    key: str
    value: str | bool
    """What turns the step off."""

    @property
    def setting(self) -> str:
        return link_kinds.setting(self.key, self.value)


def refuse_misread_arrows(sieve: Sieve) -> None:
    """Refuse a file that loses most of its nodes to its one-way links, unless a key asks for that.

    People often draw a two-way link as one arrow. A measured rate of 0 leaves no such doubt.
    """
    topology = sieve.topology
    if (topology.one_way, topology.directed, topology.part) != (None, None, None):
        return
    if (arrows := len(sieve.one_way) - sieve.zero_one_way) <= 0:
        return
    kept = int(np.bincount(sieve.part).max())
    mirrored = _kept_without([_Step("", "one_way", "mirror")], sieve)
    if 2 * kept < mirrored:
        raise InputError(
            f"has {count(arrows, 'one-way link')}, so only {kept:,} of {mirrored:,} nodes can "
            'reach each other; if its links go both ways, set topology.one_way="mirror", and '
            'if not, topology.one_way="keep"'
        )


def why_most_are_dropped(sieve: Sieve, kept: int) -> list[str]:
    found, topology = sieve.found, sieve.topology
    nodes = len(found.listed.nodes) - list(sieve.barred.values()).count(NOT_A_NODE)
    if 2 * kept >= nodes or topology.part is not None:
        return []
    if topology.range is not None:
        causes = _wider_range(found, topology.range, nodes)
    else:
        causes = _steps_to_undo(sieve, kept)
    cause = "; ".join(causes) or _other_part(sieve)
    return [f"only {kept:,} of {nodes:,} nodes are kept: {cause}"]


def _steps(sieve: Sieve) -> list[_Step]:
    """The steps that took something out."""
    steps, topology, left_out = [], sieve.topology, sieve.remarks.left_out
    if sieve.one_way and topology.one_way != "mirror":
        cause = f"it has {count(len(sieve.one_way), 'one-way link')}"
        if sieve.zero_one_way:
            cause = (
                f"it has {count(sieve.zero_one_way, 'link')} with a quality or rate of 0 one way"
            )
        steps.append(_Step(cause, "one_way", "mirror"))
    down = left_out["offline node", ""], left_out["link", "marked down"]
    if any(down):
        marked = [count(n, noun) for n, noun in zip(down, ("node", "link"), strict=True) if n]
        steps.append(_Step(f"it marks {' and '.join(marked)} as down", "down", "keep"))
    if dead := left_out["link", "of zero rate"]:
        cause = f"it has {count(dead, 'link')} of zero rate"
        steps.append(_Step(cause, "metric", "none"))
    if topology.unlisted == "drop":
        steps.append(_Step("nodes that only links name are left out", "unlisted", "add"))
    for kinds, key, value in sieve.remedies:
        steps.append(_Step(f"links of type {link_kinds.named(kinds)} are left out", key, value))
    return steps


def _steps_to_undo(sieve: Sieve, kept: int) -> list[str]:
    steps = _steps(sieve)
    sizes = {step: _kept_without([step], sieve) for step in steps}
    best = max(sizes.values(), default=0)
    causes = [
        f"{step.cause} ({step.setting} keeps {size:,})"
        for step, size in sizes.items()
        if size >= 2 * kept or size == best > kept
    ]
    if len(steps) > 1 and best < 2 * kept <= (size := _kept_without(steps, sieve)):
        reasons, settings = (
            " and ".join(words)
            for words in zip(*((s.cause, s.setting) for s in steps), strict=True)
        )
        causes = [f"{reasons} ({settings} keep {size:,})"]
    return causes


def _kept_without(steps: list[_Step], sieve: Sieve) -> int:
    found, topology = sieve.found, sieve.topology
    changes: dict[str, object] = {step.key: step.value for step in steps}
    if "link_types" in changes:
        changes["link_types"] = str(changes["link_types"]).split(",")
    if "metric" in changes:
        found = replace(found, measure=replace(found.measure, keys=()))
    try:
        sieve = Sieve(found, topology.model_copy(update=changes), Remarks())
    except InputError:  # What was left out is damaged, so keeping it is no remedy.
        return 0
    return int(np.bincount(sieve.part).max())


def _wider_range(found: FileMesh, radio_range: float, nodes: int) -> list[str]:
    for factor in _WIDER:
        wider = float(f"{radio_range * factor:.2g}")
        pairs = found.positions.pairs_within(wider)
        if pairs is None:
            break
        part = strong_parts(len(found.listed.nodes), np.vstack([pairs, pairs[:, ::-1]]))
        if 2 * np.bincount(part).max() >= nodes:
            return [f"the range joins no more (topology.range={wider:g} joins most)"]
    return []


def _other_part(sieve: Sieve) -> str:
    sizes = np.bincount(sieve.part)
    unplaced = sieve.remarks.left_out["node", "without a position"]
    if 2 * unplaced > len(sieve.part):
        return f"{unplaced:,} have no position; give them one"
    cause = f"its links leave {len(sizes):,} separate parts"
    size = sizes[sieve.part]
    others = np.where(sieve.part == sieve.part[size.argmax()], 0, size)
    name = list(sieve.found.listed.index)[others.argmax()]
    if others.max() < 2 or '"' in name or not name.isprintable():
        return f"{cause}; add the links that join them"
    return f'{cause} (topology.part="{name}" keeps the next, of {others.max():,})'
