"""The manual: its commands run, its options exist, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import typer.main
from matplotlib.image import imread

import bpmesh
from bpmesh.cli.commands import make_app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [block for block in FENCE.findall(page.read_text()) if block[0] in languages]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, text in blocks(page, "sh", "python", "toml", "csv"):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text)
        elif language in ("sh", "python"):
            (tmp_path / "example").write_text(text)
            ended = subprocess.run(
                ["bash", "-e", "example"] if language == "sh" else [sys.executable, "example"],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
                check=False,
            )
            assert ended.returncode == 0, f"{text}\n{ended.stderr}"
            assert ended.stdout


def test_commands_that_cannot_run_here_have_valid_options():
    commands = typer.main.get_command(make_app()).commands
    lines = [
        shlex.split(line.partition("&&")[0], comments=True)[1:]
        for page in PAGES
        for _, text in blocks(page, "shell")
        for line in text.splitlines()
        if line.startswith("bpmesh ")
    ]
    assert len(lines) > 5
    for name, *arguments in lines:
        assert commands[name].make_context(name, arguments).params


def test_every_scenario_in_the_docs_is_valid():
    tables = [tomllib.loads(text) for page in PAGES for _, text in blocks(page, "toml")]
    scenarios = [keys for keys in tables if not keys.keys() & {"grid", "schemes"}]
    assert len([bpmesh.Scenario(**keys) for keys in scenarios]) > 5


@each_page
def test_a_page_has_an_example_near_its_top(page):
    opening = "".join(page.read_text().splitlines(keepends=True)[:20])
    assert ("\n```" in opening) == (page.name != "glossary.md")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())
    broken = [
        (file, anchor)
        for file, anchor in links
        if not (target := page.parent / (file or page.name)).exists()
        or (anchor and anchor not in anchors(target))
    ]
    assert broken == []
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


def test_every_picture_is_shown():
    manual = "".join(page.read_text() for page in PAGES)
    pictures = [file.name for file in (ROOT / "docs/images").iterdir()]
    assert [name for name in pictures if f"images/{name})" not in manual] == []


def test_the_picture_of_a_kill_can_be_drawn_again(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/draw_kill.py", tmp_path / "new.png"], check=True)
    stored = imread(ROOT / "docs/images/kill-and-recovery.png")
    assert imread(tmp_path / "new.png").shape == stored.shape


def test_the_picture_of_the_packages_shows_the_layers_that_imports_are_held_to():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = {
        contract["containers"][0]: " | ".join(contract["layers"]).split(" | ")
        for contract in contracts["contracts"]
        if "containers" in contract
    }
    picture = ElementTree.parse(ROOT / "docs/images/packages.svg")
    for package, parts in layers.items():
        drawn = picture.findall(f"{{*}}g[@id='{package}']/{{*}}text[@class='part']")
        assert [text.text for text in drawn] == [part for part in parts if part != "__main__"]
    assert len(layers) == 3
