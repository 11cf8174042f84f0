import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from gplvm_wphm.workspace.analysis import COMPARE, FIT, HELD_OUT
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
    workspace = tmp_path_factory.mktemp("workspace")
    command = [sys.executable, "-m", "gplvm_wphm", "serve", "--port", "0", "--workspace", workspace]
    root = Path(__file__).parents[2]
    with subprocess.Popen(
        command, cwd=root, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            address = next(
                found[0] for line in process.stdout if (found := re.search(r"http://\S+", line))
            )
            yield SimpleNamespace(address=address, workspace=workspace)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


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
    own = (server.address, "data:", "blob:")
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url.startswith(own) or problems.append(request.url))
    yield page
    seen = list(problems)
    page.close()
    assert seen == []
