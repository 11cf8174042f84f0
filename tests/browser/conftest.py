import pytest
from playwright.sync_api import expect, sync_playwright

from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT
from tests.browser.steps import serving
from tests.chromium import installed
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


@pytest.fixture
def page(browser, server):
    """A tab that fails its test on any console error, or any request that leaves the server."""
    page, problems = (
        browser.new_page(base_url=server.address, viewport={"width": 1400, "height": 1000}),
        [],
    )
    page.set_default_timeout(PATIENCE)
    allowed = (server.address, "data:", "blob:")
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith(allowed) or problems.append(request.url)
    )
    page.problems = problems
    yield page
    seen = list(problems)
    page.close()
    assert seen == []
