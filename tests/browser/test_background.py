"""The background callback in a browser: with its requests held back, the page can do nothing."""

import sys

import psutil
from playwright.sync_api import expect

from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.tasks import VERDICT
from tests.browser.steps import drawn, go
from tests.helpers import small_cohort, write_cohort
from tests.processes import serving, until
from tests.services import free_port
from tests.workspace.analysed import analysed

ENDLESS = "?cohort=simulation&n_latent=1&n_folds=40&n_repeats=20"
SPAWNING = """
from gplvm_wphm.cli import main
from gplvm_wphm.workspace.queue import processes
processes._FORK_IS_SAFE = False  # as on macOS and Windows
main()
"""


def test_it_alone_starts_follows_and_cancels(page, server):
    jobs, held, cancels = Jobs(Workspace(server.workspace)), [], []
    before = jobs.all()

    def hold(route):
        held.append(route) if "..work-result" in route.request.post_data else route.continue_()

    def let_through():
        page.unroute("**/_dash-update-component*")  # which releases what is held

    def wait_for_one():
        until(lambda: page.wait_for_timeout(20) or held)
        held.clear()

    def note_cancel(sent):
        cancels.extend([sent] * ("cancelJob=" in sent.url))

    page.on("request", note_cancel)
    page.route("**/_dash-update-component*", hold)
    page.visit(f"/compare{ENDLESS}")
    page.get_by_role("button", name="Refit without each view").click()
    wait_for_one()
    assert jobs.all() == before
    let_through()
    expect(page.locator("#message-views")).to_contain_text(" left. Fold ")
    (job,) = set(jobs.all()) - set(before)

    page.route("**/_dash-update-component*", hold)
    page.reload()
    wait_for_one()
    expect(page.locator("#job-views")).to_have_class("job running")
    shown = page.locator("#message-views").inner_text()
    reached = job.status().fraction
    until(lambda: job.status().fraction > reached + 0.002)
    assert page.locator("#message-views").inner_text() == shown
    expect(page.locator("#cancel-views")).to_be_disabled()
    let_through()
    expect(page.locator("#message-views")).not_to_have_text(shown)

    page.click("#cancel-views")
    expect(page.locator("#message-views")).to_have_text("Cancelled.")
    expect(page.get_by_role("button", name="Refit without each view")).to_be_visible()
    page.remove_listener("request", note_cancel)
    assert (job.status().state, len(cancels)) == ("cancelled", 1)


def test_under_spawn_and_across_a_restart(tab, tmp_path):
    (tmp_path / "server.toml").write_text("slots = 1")
    write_cohort(small_cohort(n=30), Workspace(tmp_path).cohorts / "mine")
    port, page = free_port(), tab
    with serving(tmp_path, port) as server:
        page.goto(f"{server.address}/latent?cohort=own:mine&n_latent=1&n_folds=2")
        page.get_by_role("button", name="Fit the model").click()
        expect(page.locator("#job-held_out")).to_have_class("job queued")
    assert not list(tmp_path.glob("results/*.zip"))[1:]
    with serving(tmp_path, port, [sys.executable, "-c", SPAWNING]) as server:
        parent = psutil.Process(server.pid)
        until(
            lambda: (
                page.wait_for_timeout(20)
                or any("spawn_main" in " ".join(child.cmdline()) for child in parent.children())
            )
        )
        drawn(page, "latent-map", "risk-groups")  # with no reload
    page.goto("about:blank")


def test_a_partial_verdict_says_so(page, server):
    analysis = analysed(server.workspace, "partial", ["fit", VERDICT], small_cohort(n=30))
    page.visit(f"/summary{analysis.settings.query()}")
    expect(page.locator("#findings")).to_contain_text("the strongest other method so far")
    expect(page.locator("#so-far")).to_contain_text("This verdict is partial")
    go(page, "Compare")
    expect(page.locator("#verdict")).to_contain_text("still to be scored may be stronger")
    expect(page.locator("#so-far")).to_contain_text("Random survival forest")
    expect(page.get_by_role("button", name="Go on comparing")).to_be_visible()
