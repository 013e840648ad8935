"""The greatest load that a scheme sustains, searched on the fast engine.

Queues are never still, and backpressure fills them before it delivers much. So a trial ignores the
first half of its slots, and asks how much the undelivered packets grew in the second. Each flow is
judged alone, so that a small one that starves cannot hide behind the others, and so is their sum.
A packet that is lost stays undelivered: no load is sustained by dropping it.

Where the queues take longer than that to fill, a short trial takes their filling for growth. So the
search goes on with longer trials, for as long as those sustain more.
"""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from bpmesh.engines import execute
from bpmesh.planning.demand import mean_rates, steady
from bpmesh.planning.rate_loop import loop_slots, looped
from bpmesh.planning.result import Trial
from coordinator.inputs.errors import RunError
from coordinator.results.result import Result
from coordinator.world.mesh import Floats, Ints
from coordinator.world.world import World

LEAST_SLOTS = 20_000
_MOST_SLOTS = 200_000
_ENOUGH_PACKETS = 200_000
_LINK_SLOTS = 20_000_000
"""Links × slots: about a second's work."""
LONGER = 4
"""Each length of trial is so many times the last."""
_LONGEST_SLOTS, _LONGEST_LINK_SLOTS = 6_000_000, 2_000_000_000
_SETTLED = 2
"""The answer stands if a longer trial fails so many rungs above it."""
_TOLERANCE = 0.01
_DEVIATIONS = 2
_LEAST_DELIVERED = 0.9
"""The share of new packets that must arrive. With few, `_excess` would pass a trial with none."""
_RUNG = 1.02
"""Loads are tried on a ladder: the bound, times a whole power of this."""
_LANDINGS = (16, 32, 64, 128, 256)
"""Rungs from the bound, either way: fading can lift a mesh above its long-term rates."""
_OVERLOAD = 12
"""The curve goes on for at least so many rungs above what is sustained."""


def trial_lengths(world: World, bound: float) -> list[int]:
    """The first is `LEAST_SLOTS`, or more if packets are few and the mesh is small."""
    links, enough = world.mesh.links, _ENOUGH_PACKETS / (bound * sum(mean_rates(world)))
    first = max(LEAST_SLOTS, int(round(min(enough, _LINK_SLOTS / links, _MOST_SLOTS), -3)))
    if world.rate_trace is not None:  # Each half of a trial then has whole rounds of the trace.
        twice = 2 * loop_slots(world)
        first = min(twice * ceil(first / twice), _LONGEST_SLOTS)
    lengths = [first, first * LONGER]
    while lengths[-1] * LONGER <= min(_LONGEST_LINK_SLOTS / links, _LONGEST_SLOTS):
        lengths.append(lengths[-1] * LONGER)
    return lengths


class Search:
    """`attempt` tries a factor for so many slots. `show` hears each trial, once it counts here."""

    def __init__(
        self,
        bound: float,
        lengths: Sequence[int],
        attempt: Callable[[float, int], Trial],
        show: Callable[[Trial], None],
    ) -> None:
        self._bound, self._lengths, self._attempt, self._show = bound, lengths, attempt, show
        self._by_rung: dict[int, Trial] = {}
        self.slots = lengths[0]
        """The length of the trial that sustained the most."""

    @property
    def trials(self) -> list[Trial]:
        """By rising factor, without the failures that a longer trial has overruled."""
        return [self._by_rung[rung] for rung in sorted(self._by_rung)]

    @property
    def sustained(self) -> float:
        """The greatest factor so far, or 0."""
        return max((trial.factor for trial in self.trials if trial.sustained), default=0.0)

    def run(self) -> bool:
        """Returns False if even the longest trials sustained more than those before them."""
        first, *longer = self._lengths
        is_settled = not longer
        self._from_the_bound(first)
        for slots in longer:
            low = self._best()
            if low is None:
                self._from_the_bound(slots)
            else:
                self._climb(low, slots)
            if is_settled := self._best() == low:
                break
        low = self._best()
        if low is not None and low < max(self._by_rung) < low + _OVERLOAD:
            self._holds(low + _OVERLOAD, first)
        return is_settled

    def _from_the_bound(self, slots: int) -> None:
        last, is_up = 0, self._holds(0, slots)
        for rungs in _LANDINGS:
            rung = rungs if is_up else -rungs
            if self._holds(rung, slots) != is_up:
                self._bisect(min(last, rung), max(last, rung), slots)
                return
            last = rung

    def _climb(self, low: int, slots: int) -> None:
        step = _SETTLED
        while step <= _LANDINGS[-1] and self._holds(low + step, slots):
            low, step = low + step, 2 * step
        if _SETTLED < step <= _LANDINGS[-1]:
            self._bisect(low, low + step, slots)

    def _bisect(self, low: int, high: int, slots: int) -> None:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._holds(middle, slots) else (low, middle)

    def _best(self) -> int | None:
        return max((rung for rung, one in self._by_rung.items() if one.sustained), default=None)

    def _holds(self, rung: int, slots: int) -> bool:
        trial = self._by_rung[rung] = self._attempt(self._bound * _RUNG**rung, slots)
        if rung == self._best():
            self.slots = slots
            self._by_rung = {
                at: one for at, one in self._by_rung.items() if at > rung or one.sustained
            }
        self._show(trial)
        return trial.sustained


def try_load(world: World, factor: float, slots: int) -> tuple[Trial, Result]:
    """The verdict on this load, and its run."""
    # Steady flows draw the same in a run of any length, so the short run is the long one's start.
    half = slots // 2
    whole = run_load(world, factor, slots)
    new, delivered, *lost = _counts(whole) - _counts(run_load(world, factor, half))
    excess = _excess(new, delivered)
    worst = max(excess.max(), _excess(new.sum(), delivered.sum()))
    worst_first = np.argsort(-excess, kind="stable")
    sustained = bool(worst <= 1 and delivered.sum() > _LEAST_DELIVERED * new.sum())
    behind = excess > 1 if excess.max() > 1 else slice(None)
    refused, dropped = (int(packets[behind].sum()) for packets in lost)
    full = not sustained and bool(2 * (refused + dropped) > (new - delivered)[behind].sum() > 0)
    trial = Trial(
        factor=factor,
        slots=slots,
        offered=new.sum() / (slots - half),
        delivered=delivered.sum() / (slots - half),
        sustained=sustained,
        growing=[world.flows[flow].name for flow in worst_first if excess[flow] > 1],
        overflowed=full and refused >= dropped,
        dropped=full and refused < dropped,
    )
    return trial, whole


def _excess(new: Ints, delivered: Ints) -> Floats:
    """The growth, as a multiple of what is allowed. √new is the spread of Poisson arrivals."""
    allowed = np.maximum(_TOLERANCE * new, _DEVIATIONS * np.sqrt(np.maximum(new, 1)))
    return np.asarray((new - delivered) / allowed)


def run_load(world: World, factor: float, slots: int, keep: bool = False) -> Result:
    loaded = steady(looped(world), factor, slots)
    loaded.check_arithmetic()
    result = execute(loaded, None, keep=keep)
    if result.summary.conflicts:
        raise RunError(f"conflicting links sent together at the factor {factor:g}: this is a bug")
    return result


def _counts(result: Result) -> Ints:
    """Four rows, with a column per flow: the packets generated, delivered, refused and dropped."""
    return np.array(
        [(x.generated, x.delivered, x.lost_refused, x.lost_overflow) for x in result.flows]
    ).T
