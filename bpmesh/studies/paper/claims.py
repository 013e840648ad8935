"""What the paper says of its experiments, each claim put as a test of our results.

A claim compares two curves over a range of points. It is tested at each point, on paired seeds.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from bpmesh.studies import estimates
from bpmesh.studies.estimates import Estimate
from bpmesh.studies.paper import BY_LOAD, BY_SIZE, EXCLUSIVE, MAXU, SHORTEST_PATH, THROUGHPUT
from bpmesh.studies.results import StudyResult, samples

MEDIUM_LOAD = 1.8
MATCH = 0.10
"""The paper does not say how near "matches" is. This much slower still counts."""
CUTS = {"streaming": (37, 43), "bursty": (78, 84)}

Test = Callable[[Estimate], bool]


class Claim(NamedTuple):
    experiment: str
    text: str
    curve: tuple[str, str]
    baseline: tuple[str, str]
    """Each is a metric and a scheme."""
    test: Test
    above: float = 0
    up_to: float = math.inf


class Finding(NamedTuple):
    """One row of `claims.csv`. `change` is of the mean over all of the claim's points."""

    experiment: str
    claim: str
    change: float | None
    low: float | None
    high: float | None
    points_held: int
    points: int
    holds: Literal["yes", "partly", "no"]


def higher(change: Estimate) -> bool:
    return change.low is not None and change.low > 0


def lower(change: Estimate) -> bool:
    return change.high is not None and change.high < 0


def matches(change: Estimate) -> bool:
    return change.high is not None and change.high < MATCH


def cut_by(percent: int) -> Test:
    """The paper gives whole percentages, so ours is rounded likewise."""
    return lambda change: change.mean is not None and round(-100 * change.mean) >= percent


def findings(results: Mapping[str, StudyResult]) -> list[Finding]:
    claims = *_on_throughput(), *_on_load(), *_on_size()
    return [judge(claim, results[claim.experiment]) for claim in claims]


def judge(claim: Claim, result: StudyResult) -> Finding:
    [across] = np.array([*result.grid.values()], dtype=float)
    within = (claim.above < across) & (across <= claim.up_to)
    ours, theirs = (samples(result, *curve)[within] for curve in (claim.curve, claim.baseline))
    held = sum(claim.test(estimates.change(*pair)) for pair in zip(ours, theirs, strict=True))
    # One seed's points are not independent, so they are pooled into one sample.
    paired = ~np.isnan(ours - theirs)
    sums = (side.sum(axis=0, where=paired)[paired.any(axis=0)] for side in (ours, theirs))
    _, change, low, high = estimates.change(*sums)
    holds: Literal["yes", "partly", "no"] = "no" if not held else "partly"
    if held == len(ours):
        holds = "yes"
    return Finding(claim.experiment, claim.text, change, low, high, held, len(ours), holds)


def _on_throughput() -> Iterator[Claim]:
    def claim(text: str, scheme: str, baseline: str) -> Claim:
        return Claim(THROUGHPUT, text, ("throughput", scheme), ("throughput", baseline), higher)

    for name, scheme in (("exclusive", EXCLUSIVE), ("MaxU", MAXU)):
        text = f"Rate bias carries more than uniform bias ({name})"
        yield claim(text, scheme["rate"], scheme["uniform"])
    for bias in MAXU:
        yield claim(f"MaxU carries more than exclusive ({bias} bias)", MAXU[bias], EXCLUSIVE[bias])


def _on_load() -> Iterator[Claim]:
    schemes = {"MaxU": MAXU["rate"], "exclusive": EXCLUSIVE["rate"], "shortest path": SHORTEST_PATH}

    def claim(light: bool, kind: str, one: str, verb: str, other: str) -> Claim:
        text = f"λ {'≤' if light else '>'} {MEDIUM_LOAD}: {one} {verb} {other} ({kind})"
        curves = (f"latency.{kind}", schemes[one]), (f"latency.{kind}", schemes[other])
        test = {"matches": matches, "beats": lower, "lags": higher}[verb]
        loads = (0, MEDIUM_LOAD) if light else (MEDIUM_LOAD, math.inf)
        return Claim(BY_LOAD, text, *curves, test, *loads)

    yield claim(True, "streaming", "MaxU", "matches", "shortest path")
    yield claim(True, "bursty", "MaxU", "beats", "shortest path")
    for kind in CUTS:
        yield claim(True, kind, "exclusive", "lags", "shortest path")
    for other in ("shortest path", "exclusive"):
        for kind in CUTS:
            yield claim(False, kind, "MaxU", "beats", other)


def _on_size() -> Iterator[Claim]:
    for sizes, above in (("100 nodes", 99), ("All sizes", 0)):
        for kind, (least, most) in CUTS.items():
            for bias in MAXU:
                text = f"{sizes}: MaxU cuts {kind} latency by {least}–{most}% ({bias} bias)"
                curves = (f"latency.{kind}", MAXU[bias]), (f"latency.{kind}", EXCLUSIVE[bias])
                yield Claim(BY_SIZE, text, *curves, cut_by(least), above)
    for name, scheme, word, test in (
        ("MaxU", MAXU, "less", lower),
        ("Exclusive", EXCLUSIVE, "more", higher),
    ):
        for bias in scheme:
            text = f"{name}: bursty flows wait {word} than streaming ones ({bias} bias)"
            curves = ("latency.bursty", scheme[bias]), ("latency.streaming", scheme[bias])
            yield Claim(BY_SIZE, text, *curves, test)
