"""The product as users get it: installed somewhere else, and run outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bpmesh
from bpmesh.cli.examples import listed
from tests.support import ROOT

SOURCES = [
    "bpmesh",
    "coordinator",
    "node_agent",
    "examples",
    "pyproject.toml",
    "README.md",
    "LICENSE",
    "compose",
    "compose.yaml",
    "constraints.txt",
]


def call(*line, **options):
    return subprocess.check_output(list(map(str, line)), text=True, **options)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(source, tmp_path):
    project, site, pip = tmp_path / "project", tmp_path / "site", (sys.executable, "-m", "pip")
    project.mkdir()
    for name in [*SOURCES, ".gitignore"]:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, project / name)
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, project)
        (target,) = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        git = "git", "-c", "user.name=test", "-c", "user.email=test@example.org"
        for step in (["init", "-q"], ["add", "."], ["commit", "-q", "-m", "Copy"]):
            call(*git, *step, cwd=project)
        target = f"git+{project.as_uri()}"
    call(*pip, "install", *offline, "--target", site, target)
    shutil.rmtree(project)

    def files(root):
        found = (
            file for name in SOURCES[:3] for file in (root / name).rglob("*") if file.is_file()
        )
        return {file.relative_to(root) for file in found if "__pycache__" not in file.parts}

    shipped = {Path("bpmesh/shipped", file.name) for file in (ROOT / "examples").glob("*.*")}
    loose = [*(ROOT / "compose").iterdir(), *(ROOT / name for name in SOURCES)]
    for_image = {"bpmesh/image" / file.relative_to(ROOT) for file in loose if file.is_file()}
    assert files(site) == files(ROOT) | shipped | for_image
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    program = site / "bin" / "bpmesh"
    where = call(sys.executable, "-c", "import node_agent as n; print(n.__file__)", **elsewhere)
    assert where.startswith(str(site))
    output = call(program, "run", "--slots", 50, **elsewhere)
    assert bpmesh.run(bpmesh.Scenario(slots=50), engine="memory").digest in output
    assert "A node was killed" in call(program, "demo", "--out", "demo", **elsewhere)
    call(program, "report", "demo", **elsewhere)
    assert (
        bpmesh.Result.load(tmp_path / "demo").digest in (tmp_path / "demo/report.html").read_text()
    )
    call(program, "compose", "--nodes", 3, "--out", "mesh/compose.yaml", **elsewhere)
    assert list((tmp_path / "mesh/compose.bpmesh").rglob("Dockerfile"))
    assert "--coordinator" in call(site / "bin" / "bpmesh-agent", "--help", **elsewhere)
    listing = call(program, "examples", "mine", **elsewhere)
    assert {file.name for file in (tmp_path / "mine").iterdir()} == {file.name for file in shipped}
    assert all(example.command in listing for example in listed())
