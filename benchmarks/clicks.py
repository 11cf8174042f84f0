"""The example in Chromium, from the click on Analyse to the first verdict and to a whole repeat.

Each trial has a new server and an empty workspace. Name another checkout, such as a release's, to
run the two in turn with this interpreter. Times are by the clock, so leave the machine idle.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import which

import pandas as pd
import psutil
from playwright.sync_api import Browser, sync_playwright

TARGET = 4  # times as fast as release 846c8ed
# What the open page says at each moment. A release with no partial verdict reaches both at once.
MOMENTS = {
    "first verdict": "the strongest other method",
    "end of one repeat": "the strongest other method;",
}
_SAYS = "words => document.querySelector('main').textContent.includes(words)"
_QUIET_SECONDS = 5  # for the server's own start, which a person spends reading the page


@contextmanager
def serving(checkout: Path) -> Iterator[str]:
    settings = {
        name: value for name, value in os.environ.items() if not name.startswith("GPLVM_WPHM")
    }
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as workspace,
        subprocess.Popen(
            [
                sys.executable,
                "-B",
                "-m",
                "gplvm_wphm",
                "serve",
                "--port",
                "0",
                "--workspace",
                workspace,
            ],
            cwd=checkout,
            env=settings | {"PYTHONPATH": str(checkout)},
            stdout=subprocess.PIPE,
            text=True,
        ) as server,
    ):
        try:
            assert server.stdout is not None
            yield next(
                address[0] for line in server.stdout if (address := re.search(r"http\S+", line))
            )
        finally:
            for process in (parent := psutil.Process(server.pid), *parent.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def trial(browser: Browser, checkout: Path) -> dict[str, float]:
    """Time one analysis on a new server, with the checkout's own settings but for one repeat."""
    with serving(checkout) as address, browser.new_page(base_url=address) as page:
        page.set_default_timeout(1_800_000)
        page.goto("/?cohort=tcga_acc&n_repeats=1")
        page.wait_for_selector("#cohort-survival .legend")
        time.sleep(_QUIET_SECONDS)
        began, times = time.perf_counter(), {}
        page.click("#analyse")
        page.wait_for_url(lambda url: "/?" not in url)
        page.locator("#nav").get_by_text("Compare").click()
        for moment, words in MOMENTS.items():
            page.wait_for_function(_SAYS, arg=words, polling=50)
            times[moment] = time.perf_counter() - began
        return times


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.clicks", description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="a checkout to compare with")
    parser.add_argument("--trials", type=int, default=3, help="of each; the median is given")
    options, trials = parser.parse_args(), []
    checkouts = {"this": Path(__file__).resolve().parents[1]}
    if options.other is not None:
        if not (options.other / "gplvm_wphm").is_dir():
            parser.error(f"{options.other} is not a checkout of gplvm-wphm.")
        checkouts["other"] = options.other.resolve()
    print(f"{os.cpu_count()} cores, {psutil.cpu_percent(2):.0f}% busy beforehand", flush=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=which("chromium"))
        for name in [*checkouts] * options.trials:
            trials.append(pd.Series(trial(browser, checkouts[name]), name=name))
            print(name, trials[-1].round(1).to_dict(), flush=True)
    table = pd.DataFrame(trials).groupby(level=0).median().T
    if "other" in table:
        table[f"times as fast (target {TARGET})"] = table["other"] / table["this"]
    print("Median seconds from the click", table.round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()
