"""Debian's headless Chromium, kept off the network."""

import json
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

_FLAGS = (
    "--headless=new",
    "--no-sandbox",  # Chromium has none for root.
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1000",
)


@contextmanager
def chromium(log_requests=False):
    """Both programs are named, so that Selenium looks for no others."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS:
        options.add_argument(flag)
    logs = {"browser": "ALL"} | ({"performance": "ALL"} if log_requests else {})
    options.set_capability("goog:loggingPrefs", logs)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def texts(browser, selector):
    """Taken in one step, for a live page replaces its elements."""
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)", selector
    )


def cells(browser, selector):
    """The text of each cell in the rows of a table, less its head."""
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0] + ' tr:has(td)')]"
        ".map((row) => [...row.cells].map((cell) => cell.textContent))",
        selector,
    )


def console_errors(browser):
    """Since the last call."""
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def requests(browser):
    """The URLs asked for since the last call, other than those that hold their own data."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    urls = [
        event["params"].get("request", event["params"])["url"]
        for event in events
        if event["method"] in ("Network.requestWillBeSent", "Network.webSocketCreated")
    ]
    return [url for url in urls if not url.startswith("data:")]


def point_at(browser, view, node):
    """Move the mouse onto a node. `view` is a script that gives the page's `MeshView`."""
    x, y = browser.execute_script(
        f"const view = {view}; view.canvas.scrollIntoView({{block: 'center'}});"
        "const corner = view.canvas.getBoundingClientRect();"
        "const [x, y] = view.spots[view.picture.ids.indexOf(arguments[0])];"
        "return [corner.x + x, corner.y + y]",
        node,
    )
    actions = ActionChains(browser, duration=0)
    actions.w3c_actions.pointer_action.move_to_location(x, y)
    return actions
