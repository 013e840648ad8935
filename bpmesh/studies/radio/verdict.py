"""Who is ahead, case by case and figure by figure.

A scheme is ahead of another if, on the same networks, the 95% interval of their difference lies
on its side of zero, and the change is at least `LEAST`. Wi-Fi wins if it is ahead of all four kinds
of backpressure. Backpressure wins if any of them is ahead of Wi-Fi, which gives it four tries.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bpmesh import service, wifi
from bpmesh.studies import estimates
from bpmesh.studies.radio import WIFI
from bpmesh.studies.radio.questions import Question
from bpmesh.studies.radio.setting import SLOT_MS
from bpmesh.studies.results import StudyResult, samples
from coordinator.world.mesh import Floats

LEAST = 0.05
NOBODY = "neither"
FIGURES = {
    "mbps": service.Figure("Delivered", "Mbit/s", "1"),
    "delay_ms": service.Figure("Delay of delivered packets", "ms", "0"),
    "fairness": service.Figure("Fairness", "Jain's index", "2"),
    "latency.bursty": service.Figure("Composite latency of bursts", "ms", "0"),
    "latency.streaming": service.Figure("Composite latency of streams", "ms", "0"),
    "urgent_delay_ms": service.Figure("Delay of the call's delivered packets", "ms", "0"),
    "urgent_delivered_share": service.Figure("Delivered of the call", "share", "3"),
}


class Cell(NamedTuple):
    """One row of `verdict.csv`. The change is against Wi-Fi."""

    question: str
    figure: str
    case: str
    scheme: str
    runs: int
    mean: float | None
    low: float | None
    high: float | None
    least: float | None
    most: float | None
    change: float | None
    change_low: float | None
    change_high: float | None
    winner: str


class Cut(NamedTuple):
    """One row of `headline.csv`: `maxu` against `exclusive`."""

    figure: str
    case: str
    scheduler: str
    pairs: int
    change: float | None
    low: float | None
    high: float | None


def values(result: StudyResult, figure: str, scheme: str) -> Floats:
    """By case and seed, in the figure's unit."""
    return samples(result, figure, scheme) * (SLOT_MS if figure.startswith("latency.") else 1)


def cells(question: Question, result: StudyResult) -> Iterator[Cell]:
    for figure in question.figures:
        for place, case in enumerate(question.cases):
            found = {scheme: values(result, figure, scheme)[place] for scheme in result.schemes}
            won = winner(found, less_is_better=FIGURES[figure].unit == "ms")
            for scheme, seeds in found.items():
                known = seeds[~np.isnan(seeds)].tolist()
                span = min(known, default=None), max(known, default=None)
                figures = *estimates.mean(seeds), *span, *estimates.change(seeds, found[WIFI])[1:]
                yield Cell(question.name, figure, case, scheme, *figures, won)


def winner(found: Mapping[str, Floats], less_is_better: bool) -> str:
    """Given each scheme's figure by seed. Of several that are ahead of Wi-Fi, the best."""
    leads = {}
    for scheme in (scheme for scheme in reversed([*found]) if scheme != WIFI):
        # The interval of a ratio would be too narrow where Wi-Fi's own figure varies widely.
        _, _, low, high = estimates.difference(found[scheme], found[WIFI])
        change = estimates.change(found[scheme], found[WIFI]).mean or 0
        counts = low is not None and high is not None and low * high > 0 and abs(change) >= LEAST
        leads[scheme] = counts * (-change if less_is_better else change)
    best = max(leads, key=leads.__getitem__)
    return best if leads[best] > 0 else WIFI if leads[best] < 0 else NOBODY


def cuts(question: Question, result: StudyResult) -> Iterator[Cut]:
    for figure in question.figures:
        for place, case in enumerate(question.cases):
            for scheduler in wifi.RIVALS.values():
                pair = (f"{selection}, {scheduler}" for selection in ("maxu", "exclusive"))
                change = estimates.change(*(values(result, figure, one)[place] for one in pair))
                yield Cut(figure, case, scheduler, *change)
