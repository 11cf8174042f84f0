"""What the browser tests do to a page, and how they read it."""

import pandas as pd
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

_TRACE = """([graph, name]) => {
    const plot = document.querySelector(`#${graph} .js-plotly-plot`);
    const match = plot?._fullData?.find(trace => trace.name == name);
    const fields = ['x', 'y', 'z', 'text', 'customdata', 'selectedpoints'].filter(p => match?.[p]);
    return match && {type: match.type, ...Object.fromEntries(fields.map(p => [p, [...match[p]]]))};
}"""


def go(page, name):
    """Go to a page by the bar, or by the tabs of the section that is open."""
    page.locator("nav").get_by_role("link", name=name).click()
    expect(page.locator("h1")).to_have_text(name)


def choose(page, control, option, search=None):
    page.click(control)
    if search:
        page.get_by_role("searchbox").fill(search)
    page.get_by_role("option", name=option).click()


def drawn(page, *graphs):
    for graph in graphs:
        expect(
            page.locator(f"#{graph} .main-svg .trace, #{graph} .hm, #{graph} canvas")
        ).not_to_have_count(0)
        expect(page.locator(f"#{graph} .main-svg").first).to_be_visible()


def trace(page, graph, name):
    """Return the trace's data, once the graph has one of that name."""
    return page.wait_for_function(_TRACE, arg=[graph, name]).json_value()


def saved(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path()


def saved_table(page, control):
    return pd.read_csv(saved(page, control))


def serious_findings(page):
    """Return the page's serious faults of accessibility. Axe need not detail what passes."""
    violations = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    return [
        (v["id"], v["nodes"][0]["html"])
        for v in violations
        if v["impact"] in ("serious", "critical")
    ]
