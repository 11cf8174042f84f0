"""Simulations in which the truth is known, against the project's targets."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks import regimes
from benchmarks.runner import Measures, Simulation, run_studies
from gplvm_wphm import GPLVMWPHM, Cohort, SimulatedView, simulate_cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import harrell_c

SHAPE, SCALE, TRAINING, TESTING = 1.5, 5.0, 200, 300
# Each view: features, noise variance, and whether it reflects the latent position at all.
SCENARIOS = {
    "noisy": [(10, 4.0, True)],
    "wide": [(1000, 25.0, True)],
    "uninformative": [(20, 1.0, True), (500, 1.0, False)],
    "all three": [(10, 4.0, True), (1000, 25.0, True), (300, 1.0, False)],
}
# The kernel fitted, q, features, noise variance, and the kernel that drew the features.
BAND_CASES = {
    "curve": ("squared_exponential", 1, 6, 0.01, "squared_exponential"),
    "surface": ("squared_exponential", 2, 20, 0.1, "squared_exponential"),
    "noisy surface": ("squared_exponential", 2, 10, 0.5, "squared_exponential"),
    "quadratic": ("polynomial", 2, 20, 0.5, "polynomial"),
    "plane, squared exponential": ("squared_exponential", 2, 20, 2.0, "linear"),
    "plane, polynomial": ("polynomial", 2, 20, 2.0, "linear"),
}


def unequal_cohort(
    views: list[tuple[int, float, bool]], n: int, q: int, seed: int
) -> tuple[Cohort, np.ndarray]:
    """Draw a cohort with its true risks. Noise variances differ ninefold; a third are censored."""
    rng = np.random.default_rng(seed)
    latent, tables = rng.normal(size=(n, q)), {}
    for number, (d, noise, informative) in enumerate(views):
        sd = np.sqrt(noise * 3 ** rng.uniform(-1, 1, d))
        signal = informative * latent @ rng.normal(size=(q, d))
        tables[f"view_{number + 1}"] = pd.DataFrame(signal + sd * rng.normal(size=(n, d)))
    risk = latent @ (-1.0) ** np.arange(q) / np.sqrt(q)
    time = SCALE * (rng.exponential(size=n) * np.exp(-risk)) ** (1 / SHAPE)
    censoring = rng.uniform(0, 3 * SCALE, n)
    return Cohort(
        pd.concat(tables, axis=1), make_outcome(time <= censoring, np.minimum(time, censoring))
    ), risk


def calibration(scenario: str, seed: int) -> dict[str, float]:
    cohort, risk = unequal_cohort(SCENARIOS[scenario], TRAINING + TESTING, 2, seed)
    model = GPLVMWPHM(max_latent=4).fit(cohort.X[:TRAINING], cohort.y[:TRAINING])
    new, times = cohort.X[TRAINING:], np.array([2.0, 4.0, 7.0])
    truth = np.exp(-np.outer(np.exp(risk[TRAINING:]), (times / SCALE) ** SHAPE))
    error = model.predict_survival(new, times) - truth
    lower, upper = model.predict_band(new, times)
    fifths = np.array_split(np.argsort(model.predict(new)), 5)
    return {
        **{f"bias, fifth {k + 1}": error[rows].mean() for k, rows in enumerate(fifths)},
        "mean size of error in a fifth": np.mean([abs(error[rows].mean()) for rows in fifths]),
        "90% band covers": np.mean((lower <= truth) & (truth <= upper)),
        "flagged unusual": np.mean(model.predict_summary(new)["unusual"] != ""),
    }


def nonlinear_bands(case: str, seed: int) -> dict[str, float]:
    """Fit a nonlinear kernel to data drawn from it, or to linear data."""
    kernel, q, d, noise, drawn_with = BAND_CASES[case]
    latent = np.random.default_rng([seed, 1]).normal(size=(400, q))
    coef, view = (-1.0) ** np.arange(q) / np.sqrt(q), SimulatedView(d, noise, drawn_with)
    cohort = simulate_cohort(
        latent, [view], coef=coef, shape=SHAPE, scale=SCALE, censored=0, random_state=seed
    )
    time, end = cohort.y["time"], np.random.default_rng([seed, 2]).uniform(0, 3 * SCALE, 400)
    y, times = make_outcome(time <= end, np.minimum(time, end)), np.array([2.0, 4.0, 7.0])
    model = GPLVMWPHM(q, kernel).fit(cohort.X[:150], y[:150])
    truth = np.exp(-np.outer(np.exp(latent[150:] @ coef), (times / SCALE) ** SHAPE))
    lower, upper = model.predict_band(cohort.X[150:], times)
    return {
        "90% band covers": np.mean((lower <= truth) & (truth <= upper)),
        "held-out C": model.score(cohort.X[150:], y[150:]),
    }


def regime(name: str, seed: int) -> dict[str, float]:
    """Fit 300 patients whose risk has an unusual form, and test on 1,000."""
    rng, times = np.random.default_rng(seed), np.array([2.0, 4.0, 7.0])
    views, risk = regimes.REGIMES[name](rng, 1300)
    X, y = regimes.as_table(views), regimes.censored(rng, risk)
    model, truth = GPLVMWPHM().fit(X[:300], y[:300]), regimes.true_survival(risk[300:], times)
    lower, upper = model.predict_band(X[300:], times)
    c, true_c = model.score(X[300:], y[300:]), harrell_c(y[300:], risk[300:])
    covered = float(np.mean((lower <= truth) & (truth <= upper)))
    return {"C": c, "true C": true_c, "gap": true_c - c, "90% band covers": covered}


def dimension(scenario: str, seed: int) -> dict[str, float]:
    q = 1 + seed % 3
    cohort, _ = unequal_cohort(SCENARIOS[scenario], TRAINING, q, seed)
    return {"true q found": GPLVMWPHM().fit(cohort.X, cohort.y).n_latent_ == q}


def papers_dimension(noise: str, seed: int) -> dict[str, float]:
    cohort = simulate_cohort(views=[SimulatedView(10, float(noise))], random_state=seed)
    return {
        f"{variant}: q = 2": GPLVMWPHM(variant=variant, max_latent=5)
        .fit(cohort.X, cohort.y)
        .n_latent_
        == 2
        for variant in ("published", "extended")
    }


def curve(variant: str, seed: int) -> dict[str, float]:
    """Recover one dimension that a squared exponential kernel wound through six features."""
    along = np.random.default_rng([seed, 1]).uniform(-3, 3, (150, 1))
    cohort = simulate_cohort(
        along, [SimulatedView(6, 0.01, "squared_exponential")], shape=2, random_state=seed
    )
    X, y, result = cohort.X, cohort.y, {}
    for kernel in ("squared_exponential", "linear"):
        model = GPLVMWPHM(1, kernel, variant).fit(X[:100], y[:100])
        result[f"{kernel}: order recovered"] = (
            abs(spearmanr(model.latent_[:, 0], along[:100, 0])[0]) > 0.95
        )
        result[f"{kernel}: held-out C"] = model.score(X[100:], y[100:])
    return result


def _each(
    study: Callable[[str, int], Measures], cases: Iterable[str], data_sets: int
) -> Simulation:
    return Simulation({case: partial(study, case) for case in cases}, data_sets)


STUDIES = {
    "calibration": _each(calibration, SCENARIOS, 30),
    "nonlinear_bands": _each(nonlinear_bands, BAND_CASES, 12),
    "regimes": _each(regime, regimes.REGIMES, 30),
    "dimension": _each(dimension, SCENARIOS, 30),
    "papers_dimension": _each(papers_dimension, ["0.01", "0.1", "0.5", "1.0"], 40),
    "curve": _each(curve, ["published", "extended"], 20),
}

if __name__ == "__main__":
    run_studies(STUDIES, __doc__)
