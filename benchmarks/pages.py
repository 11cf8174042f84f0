"""How soon each page of the dashboard is usable in Chromium, once its results exist.

Simulates a tall and a wide cohort, computes their results, serves them on loopback and times the
pages. Give --workspace to keep the results for another run.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from shutil import which
from statistics import median

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, Page, sync_playwright

from gplvm_wphm import SimulatedView, simulate_cohort
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.results import MAIN, Results
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT

SIZES = {"tall": (20_000, 500), "wide": (500, 50_000)}
REPEATS = 5
# A page is usable once these are drawn: the graphs and results of its first screen.
PAGES = {
    "Cohort": ("/", ["#analyse", "#cohort-survival .legend", "#cohort-coverage .hm"]),
    "Dimensions": ("/dimensions", ["#evidence .legend"]),
    "Latent space": ("/latent", ["#latent-map .colorbar", "#risk-groups .legend"]),
    "Compare": ("/compare", ["#verdict", "#compare-differences .point", "#compare-chart .point"]),
    "Patient": ("/patient", ["#patient-controls input", "#patient-curve .legend"]),
    "Report": ("/report", ["#script"]),
    "Runs": ("/runs", ["#runs"]),
}
_ALL_DRAWN = "wanted => wanted.every(selector => document.querySelector(selector))"
_IDLE = "() => !document.querySelector('[data-dash-is-loading=true], .dash-graph--pending')"
_EDIT = """([box, value]) => new Promise(done => {
    const began = performance.now(), finish = () => done(performance.now() - began);
    const curve = document.querySelector('#patient-curve .js-plotly-plot');
    curve.once('plotly_afterplot', () => requestAnimationFrame(finish));
    Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, 'value').set.call(box, value);
    box.dispatchEvent(new Event('input', {bubbles: true}));
})"""


def write_cohort(folder: Path, n: int, d: int) -> None:
    rng = np.random.default_rng(0)
    views = [SimulatedView(d * 3 // 5, 4.0), SimulatedView(d * 2 // 5, 4.0)]
    cohort = simulate_cohort(
        rng.normal(size=(n, 4)), views, coef=[0.5] * 4, shape=1.5, censored=0.4
    )
    folder.mkdir()
    for name in cohort.views:
        cohort.view(name).round(3).to_csv(folder / f"{name}.csv")
    tables = {
        "clinical": {"age": rng.integers(30, 90, n), "stage": rng.choice(["I", "II", "III"], n)},
        "outcome": {"time": cohort.y["time"], "event": cohort.y["event"].astype(int)},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns, cohort.X.index).to_csv(folder / f"{name}.csv")


def prepare(workspace: Workspace, name: str) -> Settings:
    if not (workspace.cohorts / name).exists():
        write_cohort(workspace.cohorts / name, *SIZES[name])
    analysis = Analysis(workspace, Settings(f"own:{name}", n_latent=4, max_latent=5, n_folds=3))
    Runs(workspace).record(analysis)
    with collected_warnings():
        for task in (FIT, HELD_OUT, "linear"):
            if not analysis.has(task):
                analysis.compute(task, silent)
        if not analysis.has(COMPARE):  # without the slow comparators, which only add rows
            methods = ["gplvm_wphm", "clinical_cox", "kaplan_meier"]
            model = analysis.settings.model()
            with Results(workspace).writing(analysis.key(COMPARE)) as keep:
                keep(MAIN, cross_validate(analysis.cohort, model, n_folds=3, methods=methods))
    return analysis.settings


@contextmanager
def serving(workspace: Workspace) -> Iterator[str]:
    command = [sys.executable, "-m", "gplvm_wphm", "serve", "--port", "0", "--workspace"]
    with subprocess.Popen([*command, workspace.root], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield next(
                address[0] for line in server.stdout if (address := re.search(r"http\S+", line))
            )
        finally:
            server.terminate()


def settle(page: Page) -> None:
    for _ in range(3):
        page.wait_for_function(_IDLE)
        page.wait_for_timeout(200)


def seconds(page: Page, act: Callable[[], object], wanted: list[str]) -> float:
    began = time.perf_counter()
    act()
    page.wait_for_function(_ALL_DRAWN, arg=wanted)
    page.evaluate("() => new Promise(requestAnimationFrame)")
    elapsed = time.perf_counter() - began
    settle(page)
    return elapsed


def time_pages(page: Page, query: str) -> dict[str, dict[str, float]]:
    def tour(reloading: bool) -> dict[str, float]:
        times = {}
        for name, (path, wanted) in PAGES.items():
            act: Callable[[], object] = page.locator("nav").get_by_text(name).click
            if reloading:
                act = partial(page.goto, path + query, wait_until="commit")
            times[name] = seconds(page, act, wanted)
        return times

    page.goto(f"/runs{query}")
    settle(page)
    first = tour(False)
    later, loaded = (
        pd.DataFrame([tour(reloading) for _ in range(REPEATS)]).median().to_dict()
        for reloading in (False, True)
    )
    return {"first visit": first, "later visits": later, "reload": loaded}


def time_actions(page: Page, query: str) -> dict[str, float]:
    times, groups = {}, []
    seconds(page, partial(page.goto, f"/latent{query}"), PAGES["Latent space"][1])
    for index in range(REPEATS):
        page.click("#group-choice")
        pick = page.get_by_role("option").nth(index).click
        groups.append(seconds(page, pick, ["#group-survival .legend", "#group-features .point"]))
        page.click("#group-clear")
        settle(page)
    times["A group against the rest"] = median(groups)
    seconds(page, partial(page.goto, f"/patient{query}#row-7"), PAGES["Patient"][1])
    box, edits = page.get_by_label("Age", exact=True).element_handle(), []
    for index in range(2 * REPEATS + 1):
        edits.append(page.evaluate(_EDIT, [box, f"{50.5 + index}"]) / 1000)
        settle(page)
    times["A changed value, to the new curve"] = median(edits)
    return times


def measure(browser: Browser, workspace: Workspace, name: str) -> None:
    query = prepare(workspace, name).query()
    with serving(workspace) as address:
        page = browser.new_page(base_url=address, viewport={"width": 1400, "height": 900})
        page.set_default_timeout(120_000)
        cold = seconds(page, partial(page.goto, f"/{query}"), PAGES["Cohort"][1])
        pages, actions = time_pages(page, query), time_actions(page, query)
        page.close()
    print("\n{:,} patients, {:,} features (seconds)".format(*SIZES[name]))
    print(pd.DataFrame(pages).round(2).to_string())
    actions["The first page after the server starts, which reads the cohort's files"] = cold
    print(pd.Series(actions).round(2).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workspace", type=Path)
    parser.add_argument("--cohorts", nargs="+", choices=SIZES, default=list(SIZES))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=which("chromium"))
        for name in options.cohorts:
            measure(browser, Workspace(options.workspace or scratch), name)


if __name__ == "__main__":
    main()
