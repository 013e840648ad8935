"""The live view, in a real browser."""

import re
import signal

import psutil
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select

from tests.end_to_end.browser import cells, find, point_at, requests, texts
from tests.end_to_end.pages.reading import (
    BOLD,
    IMAGE,
    NAMES,
    assert_all_labels_are_inside,
    live_run,
    press,
    read,
    shows,
    value,
)
from tests.running import background
from tests.support import BPMESH, rows, wait_for

LATEST = "connection.latest"


def is_inked(browser, node):
    """Whether the canvas is dark beside the middle of a node, as a dead one's badge is."""
    *color, opacity = browser.execute_script(
        "const { view } = stage, [x, y] = view.spots[stage.index.get(arguments[0])];"
        "return [...view.pen.getImageData(x, y - 5 * view.unit, 1, 1).data]",
        node,
    )
    return max(color) < 60 and opacity == 255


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


def test_the_live_view_crosses_out_a_failed_transmission(browser, failing, tmp_path):
    with live_run(failing, "memory", tmp_path / "run") as (_, url):
        browser.get(url)
        shows(browser, "#setting", "csma")
        shows(browser, "#links", "failed")
        shows(browser, "#links small", "wire")
        wait_for(
            lambda: browser.execute_script("return stage.view.scene.arrows.some((a) => a.crossed)")
        )
        topology = browser.execute_script("return connection.latest.topology")
    assert {flow["source"] for flow in topology["flows"]} == {"net"}
    assert topology["links"][-1]["channel"] == "wired"


def test_a_click_kills_a_node(browser, scenario, tmp_path):
    out = tmp_path / "run"
    with live_run(scenario, "process", out) as (run, url):
        browser.get(url)
        shows(browser, "#status", "running")
        point_at(browser, "stage.view", IMAGE).click().perform()
        shows(browser, "#about", f"{IMAGE} is up")
        shows(browser, ".tip b", IMAGE)
        agent = psutil.Process(int(texts(browser, "#about")[0].split()[-1]))
        assert not is_inked(browser, IMAGE)

        press(browser, "#kill")
        shows(browser, "#about", f"{IMAGE} is dead")
        assert is_inked(browser, IMAGE)
        wait_for(lambda: not agent.is_running() or agent.status() == psutil.STATUS_ZOMBIE)
        [[killed_at, *fault]] = cells(browser, "#faults")
        assert fault == [f"kill {IMAGE}", "command"]
        shows(browser, "#charts .annotation-text", "kill <img src")

        # Behind the dead relay, packets pile up in the source.
        Select(find(browser, "#finder select")).select_by_index(1)
        wait_for(lambda: BOLD in [row[0] for row in cells(browser, "#queues")])
        Select(find(browser, "#finder select")).select_by_index(2)
        press(browser, "#pause")
        shows(browser, "#status", "paused")
        press(browser, "#restart")
        shows(browser, "#notice", f"restart {IMAGE} takes effect at the next step")
        press(browser, "#step")
        shows(browser, "#about", f"{IMAGE} is up")
        assert texts(browser, "#notice") == [""]
        Select(find(browser, "#pace")).select_by_visible_text("5 slots/s")
        wait_for(lambda: browser.execute_script("return connection.latest.status.pace") == 5)

        run.process.send_signal(signal.SIGINT)
        shows(browser, "#status", "interrupted")
        assert run.end() == 130
        assert "Traceback" not in run.output

    kill, restart = rows(out / "faults.csv")
    assert (kill["event"], kill["origin"], kill["subject"]) == ("kill", "command", IMAGE)
    assert (f"{int(kill['slot']):,}", restart["event"]) == (killed_at, "restart")
    last = len(rows(out / "slots.csv")) - 1
    assert texts(browser, "#clock") == [f"slot {last:,} of 1,000,000"]
    assert int(restart["slot"]) == last
    origin = url.removeprefix("http").partition("/?")[0]
    assert {asked.partition("?")[0] for asked in requests(browser)} == {
        *(f"http{origin}/", f"ws{origin}/feed")
    }


def test_without_the_token_the_page_only_watches(browser, scenario, tmp_path):
    with live_run(scenario, "memory", tmp_path / "run") as (run, url):
        browser.get(url.partition("?")[0])
        shows(browser, "#notice", "You can only watch")
        shows(browser, "#links", f"{IMAGE} → constructor")
        assert not find(browser, "#pause").is_enabled()
        run.process.kill()
        shows(browser, "#status", "disconnected")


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
