"""The page of several runs, in a real browser."""

from selenium.webdriver.support.ui import Select

import bpmesh
from tests.end_to_end.browser import cells, find, requests, texts
from tests.end_to_end.pages.reading import IMAGE, value
from tests.support import command, wait_for


def curves(browser, title):
    """The values of each curve in the chart with this title."""
    wait_for(lambda: len(texts(browser, ".plot")) == len(texts(browser, ".plot .cartesianlayer")))
    place = texts(browser, "figure:has(.plot) figcaption").index(title)
    traces = value(browser, f"document.querySelectorAll('.plot')[{place}].data")
    return {trace["name"]: dict(zip(trace["x"], trace["y"], strict=True)) for trace in traces}


def test_the_page_draws_overhead_and_time_against_the_number_of_nodes(browser, tmp_path):
    runs = {}
    for name, nodes, rule in ((IMAGE, 3, "maxu"), ("b", 5, "maxu"), ("c", 5, "exclusive")):
        keys = {"topology.nodes": nodes, "routing.selection": rule, "traffic.rate": 3}
        scenario = bpmesh.Scenario(slots=20).replace(keys)
        runs[name] = bpmesh.run(scenario, engine="process", out=tmp_path / name).summary
    page = tmp_path / "page.html"
    assert command("report", *runs, "--out", page, cwd=tmp_path).returncode == 0
    browser.get(page.as_uri())

    def by_rule(read):
        small, large, other = map(read, runs.values())
        return {"maxu": {3: small, 5: large}, "exclusive": {5: other}}

    on_sockets = by_rule(lambda run: run.control.socket.messages_per_node_slot)
    assert curves(browser, "Socket messages") == on_sockets
    assert curves(browser, "P99 slot") == by_rule(lambda run: run.timing.slot.p99_ms)
    assert [row[0] for row in cells(browser, "#runs")] == list(runs)
    assert requests(browser) == [page.as_uri()]

    assert curves(browser, "Air frames by kind")["queues"] == {3: 1, 5: 1}
    Select(find(browser, ".picker select")).select_by_visible_text("exclusive")
    assert curves(browser, "Air frames by kind")["queues"] == {5: 1}
