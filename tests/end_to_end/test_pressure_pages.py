"""Pressure in the live view, schemes side by side, and labels, in a real browser."""

import json
import re

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select

import bpmesh
from bpmesh.report.writer import write_report
from tests.end_to_end import test_pages as pages
from tests.end_to_end.browser import cells, find, texts
from tests.end_to_end.test_pages import BOLD, IMAGE, NAMES, live_run, press, read, shows
from tests.running import background
from tests.support import BPMESH, wait_for

running_browser, browser, scenario = pages.running_browser, pages.browser, pages.scenario
LATEST = "connection.latest"


def value(browser, script):
    return browser.execute_script(f"return {script}")


def click_link(browser, source, target):
    """On the half that is nearer to its source."""
    x, y = browser.execute_script(
        "const { view } = stage, corner = view.canvas.getBoundingClientRect();"
        "const [a, b] = [...arguments].map((id) => view.spots[stage.index.get(id)]);"
        "return [corner.x + 0.6 * a[0] + 0.4 * b[0], corner.y + 0.6 * a[1] + 0.4 * b[1]]",
        source,
        target,
    )
    actions = ActionChains(browser, duration=0)
    actions.w3c_actions.pointer_action.move_to_location(x, y)
    actions.click().perform()


def step_until(browser, selector, words):
    for _ in range(200):
        slot = value(browser, f"{LATEST}.slot.slot")
        press(browser, "#step")
        wait_for(lambda slot=slot: value(browser, f"{LATEST}.look.slot") > slot)
        shows(browser, "#clock", f"slot {value(browser, f'{LATEST}.look.slot'):,}")
        if words in texts(browser, selector)[0]:
            return
    raise AssertionError(f"no slot had {words!r}")


def assert_all_labels_are_inside(browser, view):
    boxes, nodes, width, height = value(
        browser,
        f"[[...{view}.labels.placed.values()], {view}.spots.length, {view}.width, {view}.height]",
    )
    assert len(boxes) == nodes
    assert all(0 <= a < c <= width + 1e-6 and 0 <= b < d <= height + 1e-6 for a, b, c, d in boxes)


def test_a_paused_view_explains_a_link(browser, scenario, tmp_path):
    with live_run(scenario, "process", tmp_path / "run") as (_, url):
        browser.get(url)
        shows(browser, "#lesson", "pressure")
        shows(browser, "#status", "running")
        Select(find(browser, "#stage select")).select_by_visible_text(f"for {BOLD}")
        notes = wait_for(lambda: value(browser, "stage.view.scene.notes"))
        assert [note.split(" + ")[1] for note in notes] == ["60", "40", "20", "0"]
        assert_all_labels_are_inside(browser, "stage.view")
        click_link(browser, *NAMES[:2])
        shows(browser, "#fate", "Press Pause")
        press(browser, "#pause")
        wait_for(lambda: value(browser, f"{LATEST}.look.link"))
        if texts(browser, "#ends") != [f"{NAMES[0]} → {IMAGE}"]:  # The other way had just sent.
            press(browser, "#reverse")

        step_until(browser, "#fate", "Sent")
        offers = [row for row in cells(browser, "#candidates") if row[4] != "–"]
        utility = sum(read(row[3]) * read(row[4].split()[0]) for row in offers)
        assert f"Utility {utility:,.0f}:" in texts(browser, "#utility")[0]
        for _, *pairs, pressure, _ in offers:
            drops = [read(pair.split(" − ")[0]) - read(pair.split(" − ")[1]) for pair in pairs]
            assert sum(drops) == read(pressure) > 0

        step_until(browser, "#fate", f"Beaten by {IMAGE} → constructor")
        press(browser, "#fate button")
        shows(browser, "#ends", f"{IMAGE} → constructor")
        shows(browser, "#fate", "Sent")
        browser.execute_script("connection.command({action: 'kill', node: arguments[0]})", IMAGE)
        step_until(browser, "#fate", f"{IMAGE} is dead")
        assert value(browser, "stage.view.scene.notes")[1] is None


@pytest.mark.parametrize("engine", ["process", "fast"])
def test_a_mesh_that_is_up_explains_a_link(browser, tmp_path, engine):
    keys = "--topology", "line:3", "--set", "traffic.to=n2", "--set", "traffic.model=streaming"
    words = *BPMESH, "up", *keys, "--engine", engine, "--live", "--out", tmp_path / "run"
    with background(tmp_path / "log", *words) as run:
        wait_for(lambda: "the mesh is up" in run.output or run.process.poll(), timeout=400)
        if run.process.poll() == 2:
            pytest.skip(run.output)
        browser.get(re.search(r"live view: (\S+)\n", run.output)[1])
        shows(browser, "#status", "running")
        Select(find(browser, "#stage select")).select_by_visible_text("for n2")
        notes = wait_for(lambda: value(browser, "stage.view.scene.notes"))
        assert [note.split(" + ")[1] for note in notes] == ["84", "42", "0"]
        press(browser, "#pause")
        shows(browser, "#status", "paused")
        click_link(browser, "n1", "n2")
        wait_for(lambda: value(browser, f"{LATEST}.look.link"))
        shows(browser, "#fate", "Press Step" if engine == "fast" else ".")
        step_until(browser, "#fate", "Sent")
        assert cells(browser, "#candidates")[0][2] == "42 − 0"


def test_a_comparison_plays_two_schemes(browser, tmp_path):
    faults = [{"slot": 30, "action": "kill", "node": "n7"}]
    scenario = bpmesh.Scenario(slots=40, topology={"nodes": 30}, traffic={"rate": 5}, faults=faults)
    results = bpmesh.compare(scenario, wifi=True, engine="memory", out=tmp_path)
    browser.get(write_report(tmp_path).as_uri())
    browser.execute_script(
        "window.views = new Set(); const { draw } = MeshView.prototype;"
        "MeshView.prototype.draw = function () { views.add(this); draw.call(this); }"
    )

    def counts(name):
        packets = results[name].summary.packets
        return (
            f"{packets.delivered:,} delivered · {packets.queued:,} queued · {packets.lost:,} lost"
        )

    press(browser, "#play")
    shows(browser, "#moment", f"0.40 s · {results['wifi'].summary.packets.generated:,} packets")
    assert texts(browser, "#playback figure .muted") == [counts("maxu-lgs"), counts("wifi")]
    Select(find(browser, "#playback figure select")).select_by_visible_text("maxu-backoff")
    assert texts(browser, "#playback figure .muted")[0] == counts("maxu-backoff")
    for side in ("[...views][0]", "[...views][1]"):
        assert value(browser, f"JSON.stringify([...{side}.scene.down])") == json.dumps(
            [[7, "dead"]], separators=(",", ":")
        )
        assert_all_labels_are_inside(browser, side)
