"""The browser, and the scenarios that both the live view and reports are tried on."""

import json
from itertools import pairwise

import pytest

from tests.end_to_end.browser import (
    chromium,
    console_errors,
    requests,
    texts,
)
from tests.end_to_end.pages.reading import (
    BOLD,
    IMAGE,
    NAMES,
)


@pytest.fixture(scope="module")
def running_browser():
    with chromium(log_requests=True) as browser:
        yield browser


@pytest.fixture
def browser(running_browser):
    """An alert would make the next call to it raise."""
    running_browser.get("about:blank")
    requests(running_browser)
    yield running_browser
    assert console_errors(running_browser) == []
    assert texts(running_browser, "img") == []


@pytest.fixture
def scenario(tmp_path):
    links = [{"source": a, "target": b, "rate": 20} for a, b in pairwise(NAMES)]
    mesh = {"nodes": [{"id": name} for name in NAMES], "links": links}
    (tmp_path / "mesh.json").write_text(json.dumps(mesh))
    file = tmp_path / "scenario.toml"
    file.write_text(
        f"""
        slots = 120
        topology.file = "mesh.json"
        traffic.flows = [
            {{ source = "{NAMES[0]}", destination = "{BOLD}", rate = 2, kind = "streaming" }},
            {{ source = "{NAMES[0]}", destination = "constructor", rate = 2, kind = "bursty" }},
        ]
        """
    )
    return file


@pytest.fixture
def failing(tmp_path):
    """Downloads along a line without the handshake. It has two channels, and ends in a wire."""
    channels = IMAGE, IMAGE, IMAGE, "6", "wired"
    links = [
        {"source": f"n{at}", "target": f"n{at + 1}", "rate": 20, "band": channel}
        for at, channel in enumerate(channels)
    ]
    mesh = {"nodes": [{"id": f"n{at}"} for at in range(6)], "links": links}
    (tmp_path / "mesh.json").write_text(json.dumps(mesh))
    (tmp_path / "scenario.toml").write_text(
        """
        slots = 100
        topology.file = "mesh.json"
        interference.channels = "band"
        scheduler = { model = "csma", handshake = false }
        sinks.net = ["n0"]
        traffic = { from = "net", model = "streaming", rate = 2 }
        """
    )
    return tmp_path / "scenario.toml"
