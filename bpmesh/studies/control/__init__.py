"""What a real control channel does to backpressure, as study files beside this one.

In both, the grid's first key runs across, and its others give the channels. Each file makes a
second study with mini-slots paid: a stored study resumes only with the grid that it began with.
"""

from collections.abc import Mapping
from pathlib import Path

from bpmesh.studies.plan import Study
from bpmesh.studies.results import StudyResult
from bpmesh.studies.study_file import read_study
from coordinator.world.other_inputs import read_settings

BY_LOAD, BY_LOSS = EXPERIMENTS = "by-load", "by-loss"
_AS_WRITTEN = ("paper, free", "paper, charged", "lean, free", "lean, charged")
_MINISLOTS_PAID = ("paper, mini-slots", "lean, mini-slots")
CHANNELS = (*_AS_WRITTEN, *_MINISLOTS_PAID)
QUICK_SEEDS = 3


def control_studies(quick: bool) -> dict[str, Study]:
    changes = {"seeds": QUICK_SEEDS} if quick else {}
    studies = {}
    for name in EXPERIMENTS:
        file = Path(__file__).with_name(f"{name}.toml")
        keys = read_settings(file)
        keys["grid"]["control"]["charge"] = ["minislots"]
        paid = {"title": f"{keys['title']}, with mini-slots paid", "grid": keys["grid"]}
        studies[name] = read_study(file, changes)
        studies[f"{name}-minislots"] = read_study(file, changes | paid)
    return studies


def runs_of(
    results: Mapping[str, StudyResult], experiment: str, channel: str
) -> tuple[StudyResult, slice]:
    """The study that has this channel, and the channel's points in it."""
    channels: tuple[str, ...] = _AS_WRITTEN
    if channel in _MINISLOTS_PAID:
        channels, experiment = _MINISLOTS_PAID, f"{experiment}-minislots"
    return results[experiment], slice(channels.index(channel), None, len(channels))
