"""Speed and memory against their targets, beside GPy and mofapy2. Every figure is from this run."""

import argparse
import os
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm._types import Array
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.numerics.threads import one_thread
from gplvm_wphm.model.views.low_rank import INDUCING_POINTS

from . import peers, scaling

SQUARED_EXPONENTIAL = "squared_exponential"
_SAMPLES = 10


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median processor time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return median(times)


def standardised(table: pd.DataFrame) -> Array:
    """Return what a peer is given: the varying features, without the clinical table."""
    z = table.drop(columns="clinical", level=0, errors="ignore").to_numpy(float)
    z = z[:, z.std(axis=0) > 0]
    return np.ascontiguousarray((z - z.mean(axis=0)) / z.std(axis=0))


def faster(work: str, our_fit: float, peer: peers.Timing, target: float) -> Row:
    ratio, over = peer.seconds / our_fit, "over " * peer.stopped
    measured = f"{over}{ratio:.1f}× ({our_fit:.2f} s against {over}{peer.seconds:.1f} s)"
    return Row(work, measured, f"{target}×", ratio >= target)


def at_most(work: str, numerator: float, denominator: float, target: float) -> Row:
    measured = f"{numerator / denominator:.2f}× ({numerator:.2f} s against {denominator:.2f} s)"
    return Row(work, measured, f"at most {target}×", numerator <= target * denominator)


def optimum(work: str, our_fit: peers.Timing, peer: peers.Timing) -> Row:
    lead = our_fit.optimum - peer.optimum
    measured = f"{lead:+,.1f} nats of {peer.optimum:,.0f}, in {our_fit.seconds:.1f} s"
    measured += "; ours stopped" * our_fit.stopped + "; GPy stopped" * peer.stopped
    return Row(f"{work}: our optimum less GPy's", measured, "at least 0", round(lead, 1) >= 0)


@dataclass(frozen=True)
class Benchmark:
    folder: Path
    limit: float

    def cohort(self, name: str) -> Cohort:
        return _read(self.folder / name)

    def sample(self, seed: int) -> Cohort:
        """Time fits of the paper's size: 152 patients and 100 genes of metabric."""
        whole, rng = self.cohort("metabric").with_views(["expression"]), np.random.default_rng(seed)
        rows, columns = (
            rng.choice(*sizes, replace=False)
            for sizes in zip(whole.X.shape, (152, 100), strict=True)
        )
        return Cohort(whole.X.iloc[rows, columns], whole.y[rows], whole.time_unit)

    def paper(self) -> Iterator[Row]:
        our_fit, gpy_seconds, continued, leads = 0.0, 0.0, 0.0, []
        for cohort in map(self.sample, range(_SAMPLES)):
            our_fit += _fit_seconds(cohort, 4, SQUARED_EXPONENTIAL)
            z = standardised(cohort.X)
            peer = peers.gpy(z, 4, SQUARED_EXPONENTIAL, self.limit)
            matched = peers.ours_on_gpys_objective(z, 4, SQUARED_EXPONENTIAL, True, self.limit)
            gpy_seconds, continued = gpy_seconds + peer.seconds, continued + matched.seconds
            leads.append(matched.optimum - peer.optimum)
        work = f"Squared exponential, N = 152, d = 100, q = 4, mean of {_SAMPLES} samples"
        yield faster(
            f"{work}: GPy", our_fit / _SAMPLES, peers.Timing(gpy_seconds / _SAMPLES, False), 10
        )
        measured = (
            f"{np.mean(leads):+.1f} nats, from {min(leads):+.1f} to {max(leads):+.1f}; "
            f"behind in {sum(lead < -0.05 for lead in leads)}; in {continued / _SAMPLES:.1f} s"
        )
        yield Row(f"{work}: our optimum less GPy's", measured, "at least 0", min(leads) >= -0.05)

    def large(self) -> Iterator[Row]:
        cohort, work = scaling.power_law(500, 20_000), "Power law, N = 500, d = 20,000"
        z = standardised(cohort.X)
        svd = seconds(lambda: np.linalg.svd(z, full_matrices=False), 5)
        fit = seconds(lambda: GPLVMWPHM().fit(cohort.X, cohort.y), 5)
        yield at_most(f"{work}, a default fit: one thin SVD", fit, svd, 2)
        repeat = seconds(lambda: cross_validate(cohort, n_repeats=1))
        yield at_most(f"{work}, one repeat of every method: one thin SVD", repeat, svd, 80)

    def wide(self) -> Iterator[Row]:
        cohort, work = self.cohort("dbcd"), "Linear, `dbcd`, q = 10"
        z, our_fit = standardised(cohort.X), _fit_seconds(cohort, 10, repeats=9)
        svd = seconds(lambda: np.linalg.svd(z, full_matrices=False), 9)
        yield at_most(f"{work}: one thin SVD", our_fit, svd, 3)
        yield faster(f"{work}: mofapy2", our_fit, peers.mofa(z, 10, self.limit), 50)

    def tall(self) -> Iterator[Row]:
        cohort, work = self.cohort("metabric"), "Linear, `metabric`, q = 10"
        z, our_fit = standardised(cohort.X), _fit_seconds(cohort, 10, repeats=3)
        peer = peers.gpy(z, 10, "linear", self.limit)
        yield faster(f"{work}: GPy", our_fit, peer, 20)
        yield optimum(work, peers.ours_on_gpys_objective(z, 10, "linear", True, self.limit), peer)

    def curved(self) -> Iterator[Row]:
        cohort, work = self.cohort("metabric"), "Squared exponential, `metabric`, q = 4"
        z, our_fit = standardised(cohort.X), _fit_seconds(cohort, 4, SQUARED_EXPONENTIAL)
        peer = partial(peers.gpy, z, 4, SQUARED_EXPONENTIAL, self.limit)
        on_objective = partial(peers.ours_on_gpys_objective, z, 4, SQUARED_EXPONENTIAL)
        sparse = peer(INDUCING_POINTS)
        yield faster(
            f"{work}: sparse GPy, {INDUCING_POINTS} inducing points as ours", our_fit, sparse, 3
        )
        yield faster(f"{work}: sparse GPy, its default 10 inducing points", our_fit, peer(10), 3)
        yield optimum(f"{work}, sparse", on_objective(False, sparse.seconds), sparse)
        dense = peer()
        yield faster(f"{work}: GPy", our_fit, dense, 10)
        yield optimum(work, on_objective(True, dense.seconds / 4), dense)

    def selection(self) -> Iterator[Row]:
        cohorts = {f"`{name}`": self.cohort(name) for name in ("dbcd", "metabric")}
        for name, cohort in (cohorts | {"N = 152, d = 100": self.sample(0)}).items():
            times = (_fit_seconds(cohort, q, repeats=5) for q in ("auto", 10))
            yield at_most(
                f"Linear, q = 1 to 10, {name}: one fit at q = 10", next(times), next(times), 3
            )

    def validation(self) -> Iterator[Row]:
        times = {
            path.name: [
                seconds(partial(cross_validate, _read(path), methods=[method]))
                for method in ("gplvm_wphm", "ridge_cox")
            ]
            for path in sorted(self.folder.iterdir())
            if path.is_dir()
        }
        our_fit, ridge = np.sum(list(times.values()), axis=0)
        work = "Cross-validation against tuned ridge Cox"
        yield faster(f"{work}, all {len(times)} cohorts", our_fit, peers.Timing(ridge, False), 1)
        name = min(times, key=lambda name: times[name][1] / times[name][0])
        yield faster(
            f"{work}, at worst (`{name}`)", times[name][0], peers.Timing(times[name][1], False), 1
        )

    def growth(self) -> Iterator[Row]:
        for work, sizes in (
            ("N from 2,000 to 20,000, d = 500", [(2000, 500), (20_000, 500)]),
            ("d from 5,000 to 50,000, N = 500", [(500, 5000), (500, 50_000)]),
        ):
            small, large = (scaling.cost(*size) for size in sizes)
            yield at_most(f"{work}: time", large.seconds, small.seconds, 12)
            for (n, d), usage in zip(sizes, (small, large), strict=True):
                measured = f"{usage.memory:.2f}× the data's {8e-6 * n * d:.0f} MB"
                yield Row(f"Peak memory, {n:,} by {d:,}", measured, "at most 4×", usage.memory <= 4)

    def what_if(self) -> Iterator[Row]:
        cohort = self.cohort("metabric")
        times = np.linspace(0, cohort.y["time"].max(), 100)
        for kernel in KERNELS:
            model = GPLVMWPHM("auto" if kernel == "linear" else 4, kernel, n_starts=1)
            model.fit(cohort.X, cohort.y)
            patients = [cohort.X.iloc[[row]].copy() for row in range(0, len(cohort.y), 48)]
            for patient in patients[::2]:
                patient.iloc[0, -300::7] = np.nan  # gaps take the slower path
            milliseconds = [
                1000 * seconds(partial(_curve_and_band, model, X, times)) for X in patients
            ]
            slowest = f"slowest of {len(milliseconds)} {max(milliseconds):.0f} ms"
            measured = f"median {median(milliseconds):.0f} ms, {slowest}"
            work = f"One curve and its band, `metabric`, {kernel.replace('_', ' ')}"
            yield Row(work, measured, "at most 50 ms", max(milliseconds) <= 50)

    def cores(self) -> Iterator[Row]:
        cohort, dbcd = self.cohort("gse7390"), self.cohort("dbcd")

        def folds(n_jobs: int) -> Any:
            return cross_validate(dbcd, methods=["gplvm_wphm", "ridge_cox"], n_jobs=n_jobs).held_out

        def fit(n_jobs: int, **settings: Any) -> Any:
            model = GPLVMWPHM(kernel=SQUARED_EXPONENTIAL, n_jobs=n_jobs, **settings)
            return np.append(
                model.fit(cohort.X, cohort.y).predict(cohort.X), model.selection_["log_evidence"]
            )

        works: dict[str, Callable[[int], Any]] = {
            "8 folds of `dbcd`, with ridge Cox": folds,
            "8 starts on `gse7390`, q = 4": partial(fit, n_latent=4, n_starts=8),
            "10 dimensions on `gse7390`": partial(fit, n_starts=1),
        }
        cross_validate(self.sample(0), methods=["gplvm_wphm"], n_jobs=2)  # starts the workers
        for name, work in works.items():
            (serial, alone), (parallel, together) = (
                _elapsed(partial(work, n_jobs)) for n_jobs in (1, 2)
            )
            same = np.array_equal(alone, together)
            measured = (
                f"{serial / parallel:.2f}× ({parallel:.1f} s against {serial:.1f} s), "
                f"{'identical' if same else 'DIFFERENT'}"
            )
            yield Row(f"Two cores: {name}", measured, "1.6×", same and serial / parallel >= 1.6)


_read = cache(read_cohort)
PARTS = (
    *("cores", "paper", "large", "wide", "selection"),
    *("what_if", "growth", "validation", "curved", "tall"),
)


def _fit_seconds(cohort: Cohort, q: int | str, kernel: str = "linear", repeats: int = 1) -> float:
    return seconds(lambda: GPLVMWPHM(q, kernel, n_starts=1).fit(cohort.X, cohort.y), repeats)


def _curve_and_band(model: GPLVMWPHM, X: pd.DataFrame, times: Array) -> None:
    model.predict_survival(X, times)
    model.predict_band(X, times)


def _elapsed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds dbcd, metabric, gse7390 and any others")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--limit", type=float, default=600, help="seconds before a peer is stopped")
    options = parser.parse_args()
    peers.install()
    import GPy  # noqa: F401 (loaded now, so that its import is not timed and its threads are capped)

    benchmark = Benchmark(options.folder, options.limit)
    print(f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}\n")
    print("| Work | Measured | Target | Met |\n| --- | --- | --- | --- |")
    with one_thread(), collected_warnings():
        for section in options.parts:
            for work, measured, target, met in getattr(benchmark, section)():
                verdict = "yes" if met else "**no**"
                print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
