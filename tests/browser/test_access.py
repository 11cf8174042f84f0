import pytest
from playwright.sync_api import expect

from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.store.folder import Workspace
from tests.access.visitors import PASSWORD
from tests.browser.steps import choose, drawn, go, saved_table, serious_findings
from tests.helpers import small_cohort, write_cohort
from tests.processes import serving


@pytest.fixture
def server(tmp_path):
    root = Workspace(tmp_path / "workspace").root
    (root / "server.toml").write_text('public_url = "http://127.0.0.1/lab/"\n')
    for name in ("owner", "other"):
        Accounts(root).add(name, PASSWORD)
    with serving(root) as server:
        yield server


def sign_in(page, name):
    assert serious_findings(page) == []
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#sign-out")).to_contain_text(name)


def give(page, button, files):
    with page.expect_file_chooser() as chooser:
        button.click()
    chooser.value.set_files(files)


def test_two_people_under_a_path_prefix(page, server, tmp_path):
    """The `page` fixture fails the test on any request outside the prefix."""
    folder = write_cohort(small_cohort(n=40), tmp_path / "study")
    page.visit("import")
    assert serious_findings(page) == []
    sign_in(page, "owner")
    give(page, page.get_by_role("button", name="Choose files"), list(folder.iterdir()))
    expect(page.locator("#import-verdict")).to_contain_text("Ready: 40 patients")
    page.get_by_label("Cohort name").fill("study")
    page.get_by_role("button", name="Save cohort").click()
    library = page.locator("#import-cohorts")
    expect(library).to_contain_text("Private")
    library.get_by_text("Share", exact=True).click()
    library.get_by_role("button", name="Share with the lab").click()
    expect(library).to_contain_text("Shared with the lab")
    page.get_by_role("link", name="Change password").click()
    page.get_by_label("Current password").fill(PASSWORD)
    for box in page.get_by_label("New password").all():
        box.fill("a newer phrase")
    page.get_by_role("button", name="Change password").click()
    expect(page.get_by_role("status")).to_contain_text("is changed")
    page.get_by_role("link", name="Back to the dashboard").click()
    page.get_by_role("button", name="Sign out").click()

    sign_in(page, "other")
    choose(page, "#cohort-choice", "study (shared by owner)")
    expect(page.locator("#in-force")).to_contain_text("shared by owner")
    page.visit(page.url.replace("/?", "/compare?") + "&n_latent=1")
    page.get_by_role("button", name="Fit the model").click()
    go(page, "Patient")
    drawn(page, "patient-curve")
    page.get_by_text("Paste a row, or open files").click()
    give(page, page.get_by_role("button", name="Open files"), [folder / "view_1.csv"])
    expect(page.locator("#given-table")).to_contain_text("40 new patients")
    go(page, "Report")
    assert len(saved_table(page, page.locator("a[href*='patients.csv']").first)) == 40
    assert page.locator("a[href^='/']:not([href^='/lab/'])").count() == 0

    Accounts(server.workspace).set_password("other", PASSWORD)
    page.locator("nav").get_by_role("link", name="Cohort").click()
    expect(page.locator("h1")).to_have_text("Sign in")
    Workspace(server.workspace, "owner").share("study", False)
    sign_in(page, "other")
    expect(page.locator("#cohort-body")).to_contain_text("not shared with you")
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("h1")).to_have_text("Sign in")
    page.problems[:] = [problem for problem in page.problems if "status of 401" not in problem]
