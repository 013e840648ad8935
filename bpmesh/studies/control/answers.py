"""The study's questions, each answered by changes between runs on the same draws."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bpmesh.studies import estimates
from bpmesh.studies.control import BY_LOAD, BY_LOSS, CHANNELS, runs_of
from bpmesh.studies.plan import Label, first_axis
from bpmesh.studies.results import StudyResult, samples

_QUESTIONS = {
    "Does MaxU's gain survive? maxu against exclusive": (BY_LOAD, "exclusive", None),
    "Does backpressure still win? maxu against shortest-path": (BY_LOAD, "shortest-path", None),
    "How much loss can it take? maxu with loss against maxu without": (BY_LOSS, None, None),
    "Does it win if only it pays? maxu against shortest-path with the paper's free control": (
        BY_LOAD,
        "shortest-path",
        "paper, free",
    ),
}
"""Each with its experiment, and the rival's scheme and channel where they differ from maxu's."""
METRICS = ("throughput", "latency.streaming", "latency.bursty")


class Answer(NamedTuple):
    question: str
    metric: str
    key: str
    value: Label
    channel: str
    pairs: int
    change: float | None
    low: float | None
    high: float | None


def answers(results: Mapping[str, StudyResult]) -> Iterator[Answer]:
    for question, (study, rival, rival_channel) in _QUESTIONS.items():
        key, values = first_axis(results[study].grid)
        for metric in METRICS:
            for place in range(0 if rival else 1, len(values)):
                for channel in CHANNELS:
                    result, points = runs_of(results, study, channel)
                    ours = samples(result, metric, "maxu")[points]
                    result, points = runs_of(results, study, rival_channel or channel)
                    theirs = samples(result, metric, rival or "maxu")[points]
                    change = estimates.change(ours[place], theirs[place if rival else 0])
                    yield Answer(question, metric, key, values[place], channel, *change)
