from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect, sync_playwright

from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT
from tests.chromium import installed
from tests.processes import serving
from tests.workspace.analysed import analysed

PATIENCE = 180_000  # ms: a limit on hanging, not a measure of speed
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workspace")) as server:
        yield server


@pytest.fixture(scope="session")
def study(server):
    """A small, untidy cohort whose results are already in the server's workspace."""
    return analysed(server.workspace, "study", [FIT, HELD_OUT, COMPARE, "linear"])


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=installed(), args=QUIET)


@pytest.fixture(scope="session")
def tab(browser):
    """The one tab that all tests use, as a new one spends seconds compiling Dash and Plotly."""
    tab = browser.new_page(ignore_https_errors=True)
    tab.set_default_timeout(PATIENCE)
    return tab


@pytest.fixture
def page(tab, server):
    """The tab, as if new. It fails the test on any console error, or any request to elsewhere."""
    allowed, problems = (server.address, "data:", "blob:"), []
    listeners = {
        "console": lambda message: message.type == "error" and problems.append(message.text),
        "pageerror": lambda error: problems.append(str(error)),
        "request": lambda request: request.url.startswith(allowed) or problems.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1400, "height": 1000})
    tab.problems = problems
    tab.visit = lambda path: tab.goto(urljoin(server.address, path))
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.unroute_all()
    tab.evaluate("location.host && sessionStorage.clear()")
    tab.goto("about:blank")
    tab.context.clear_cookies()
    assert problems == []
