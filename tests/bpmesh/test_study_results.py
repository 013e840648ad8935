"""Estimates, study folders, plots and the tests of the paper's claims."""

import json
import shutil

import numpy as np
import pytest
from scipy import stats

from bpmesh import InputError, StudyResult
from bpmesh.studies import estimates
from bpmesh.studies.paper import claims, paper_studies
from bpmesh.studies.plots import write_plots
from coordinator.results.folder import Folder
from tests.support import ROOT


@pytest.fixture
def stored(tmp_path):
    """A folder in format 1, which must open for ever: never regenerate it."""
    return shutil.copytree(ROOT / "tests/bpmesh/study-format-1", tmp_path / "study")


def made_up(folder, grid, schemes, seeds, metrics):
    """A study whose runs gave `metrics(point, scheme, seed)`."""
    points = int(np.prod([len(values) for values in grid.values()]))
    plan = {"title": r"$\oops{ 5% $", "engine": "fast", "seeds": seeds, "grid": grid}
    plan |= {"schemes": schemes, "scenarios": [[{}] * len(schemes)] * points}
    (folder / "study.json").write_text(json.dumps(plan | {"inputs": {}, "versions": {}}))
    runs = [(p, s, seed) for p in range(points) for s in range(len(schemes)) for seed in seeds]
    lines = (json.dumps({"run": run, "metrics": metrics(*run)}) + "\n" for run in runs)
    (folder / "journal.jsonl").write_text("".join(lines))
    return StudyResult.load(folder)


def test_intervals_are_students():
    ours, theirs = np.random.default_rng(1).normal(10, 2, size=(2, 9))
    assert estimates.mean(ours)[2:] == pytest.approx(
        stats.ttest_1samp(ours, 0).confidence_interval()
    )
    assert estimates.difference(ours, theirs)[2:] == pytest.approx(
        stats.ttest_rel(ours, theirs).confidence_interval()
    )


def test_the_interval_of_a_change_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(1)
    covered = 0
    for _ in range(2000):
        baseline = rng.normal(50, 10, size=30)
        change = estimates.change(0.6 * baseline + rng.normal(5, 4, size=30), baseline)
        covered += change.low < -0.3 < change.high
    assert 0.935 < covered / 2000 < 0.965


def test_missing_samples_leave_out_their_pairs():
    ours, theirs = np.array([1, np.nan, 7]), np.array([2, 5, np.nan])
    assert estimates.difference(ours, theirs) == (1, -1, None, None)
    assert estimates.change(ours, theirs) == (1, -0.5, None, None)
    assert estimates.change(ours, np.zeros(3)) == (2, None, None, None)
    assert estimates.mean(ours[1:2]) == (0, None, None, None)


def test_a_folder_in_format_1_opens(stored):
    result = StudyResult.load(stored)
    assert (result.status, result.planned, len(result.runs)) == ("complete", 8, 8)
    assert (result.grid, result.schemes) == ({"traffic.rate": [0.5, 4.0]}, ["exclusive", "maxu"])
    runs = [row["throughput"] for row in result.runs]
    assert result.means[0]["mean"] == pytest.approx((runs[0] + runs[1]) / 2)
    first = result.differences[0]
    assert (first["scheme"], first["baseline"], first["pairs"]) == ("maxu", "exclusive", 2)
    assert first["difference"] == pytest.approx((runs[2] + runs[3] - runs[0] - runs[1]) / 2)
    json.dumps([result.runs, result.means, result.differences], allow_nan=False)


def test_an_unfinished_folder_opens(stored):
    journal = stored / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    result = StudyResult.load(stored)
    assert (result.status, len(result.runs)) == ("incomplete", 7)
    journal.unlink()
    assert StudyResult.load(stored).means == []


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.json", '"format": 1', '"format": 3', "reads formats up to 2, not 3"),
        ("study.json", "{", "", "not valid JSON"),
        ("study.json", "0.5,", "", "one for each point and scheme"),
        ("study.json", '"inputs": {}', '"inputs": {"../x": "x"}', "inputs"),
        ("journal.jsonl", '"run":[', '"run":[9', "line 1 is no run of this study"),
    ],
)
def test_a_damaged_folder_is_bad_input(stored, name, old, new, message):
    (stored / name).write_text((stored / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        StudyResult.load(stored)


@pytest.mark.parametrize("grid", [{}, {"topology.file": ["$a^$", "网"], "slots": [5, 9]}])
def test_plots_take_any_grid_and_any_text(tmp_path, grid):
    result = made_up(tmp_path, grid, ["_x", r"$\no$"], [1], lambda *run: {"throughput": sum(run)})
    write_plots(result, Folder(tmp_path / "plots"))
    starts = {file.name: file.read_bytes()[:4] for file in (tmp_path / "plots").iterdir()}
    assert starts == {"throughput.png": b"\x89PNG", "throughput.pdf": b"%PDF"}


@pytest.mark.parametrize(
    ("test", "up_to", "verdict"),
    [
        (claims.lower, 2, (2, 2, "yes")),
        (claims.lower, 3, (2, 3, "partly")),
        (claims.higher, 2, (0, 2, "no")),
        (claims.matches, 3, (3, 3, "yes")),
        (claims.cut_by(37), 3, (1, 3, "partly")),
    ],
)
def test_a_claim_holds_only_where_the_data_say_so(tmp_path, test, up_to, verdict):
    def metrics(point, scheme, seed):
        return {"wait": 100 * seed * ([0.6, 0.7, 1.05][point] if scheme else 1)}

    result = made_up(tmp_path, {"traffic.rate": [1, 2, 3]}, ["old", "new"], [1, 2, 3], metrics)
    claim = claims.Claim("", "", ("wait", "new"), ("wait", "old"), test, up_to=up_to)
    finding = claims.judge(claim, result)
    assert finding[-3:] == verdict
    assert finding.change == pytest.approx(np.mean([0.6, 0.7, 1.05][:up_to]) - 1)


def test_the_shipped_studies_span_the_papers_ranges():
    plans = [study.plan for study in paper_studies(quick=False).values()]
    spans = [(values[0], values[-1]) for plan in plans for values in plan.grid.values()]
    assert spans == [(0.1, 12), (0.3, 6), (20, 100)]
    assert [(len(plan.schemes), len(plan.seeds)) for plan in plans] == [
        (4, 100),
        (3, 100),
        (4, 100),
    ]
