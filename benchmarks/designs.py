"""The model under each study design, and the coverage of its hazard ratios, by simulation."""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from benchmarks.regimes import SCALE, SHAPE, as_table, censored, event_times, genes, true_survival
from gplvm_wphm import GPLVMWPHM
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings

N, NEW, TIMES = 300, 100, np.array([1.0, 3.0, 6.0])
Generator = np.random.Generator
Result = dict[str, float]


def _patients(rng: Generator, n: int) -> tuple[pd.DataFrame, Array]:
    z = rng.normal(size=(n, 2))
    return as_table({"rna": genes(rng, z, 20, 1.0)}), z


def _against(truth: Array, curves: Array, band: tuple[Array, Array]) -> Result:
    errors = np.mean(curves - truth, axis=0)
    result = {f"error at time {k + 1}": error for k, error in enumerate(errors)}
    return result | {"90% band covers": float(np.mean((band[0] <= truth) & (truth <= band[1])))}


def _survival(model: GPLVMWPHM, X: pd.DataFrame, truth: Array) -> Result:
    return _against(truth, model.predict_survival(X, TIMES), model.predict_band(X, TIMES))


def competing_risks(rng: Generator) -> Result:
    """Of the first cause's cumulative incidence."""
    X, z = _patients(rng, N + NEW)
    own, other = 0.8 * z[:, 0], 0.5 * z[:, 1] - 0.4 * z[:, 0]
    first, second = event_times(rng, own), rng.exponential(8 * np.exp(-other))
    time, end = np.minimum(first, second), rng.uniform(0, 15, N + NEW)
    y = make_outcome(time <= end, np.minimum(time, end), cause=np.where(first < second, "a", "b"))
    model, grid = GPLVMWPHM(2, cause="a").fit(X[:N], y[:N]), np.linspace(0, TIMES[-1], 601)
    free = true_survival(own[N:], grid) * np.exp(-np.outer(np.exp(other[N:]), grid / 8))
    hazard = np.outer(np.exp(own[N:]), SHAPE / SCALE * (grid / SCALE) ** (SHAPE - 1))
    truth = cumulative_trapezoid(free * hazard, grid, initial=0)[:, np.searchsorted(grid, TIMES)]
    new = X[N:]
    return _against(
        truth, model.predict_incidence(new, TIMES), model.predict_incidence_band(new, TIMES)
    )


def delayed_entry(rng: Generator) -> Result:
    X, z = _patients(rng, 4 * N)
    time, entry = event_times(rng, 0.8 * z[:, 0]), rng.uniform(0, 5, 4 * N)
    end, seen = entry + rng.uniform(1, 10, 4 * N), np.flatnonzero(time > entry)[:N]
    y = make_outcome((time <= end)[seen], np.minimum(time, end)[seen], entry[seen])
    model = GPLVMWPHM(2).fit(X.iloc[seen], y)
    return _survival(model, X[-NEW:], true_survival(0.8 * z[-NEW:, 0], TIMES))


def whole_years(rng: Generator) -> Result:
    X, z = _patients(rng, N + NEW)
    y = censored(rng, 0.8 * z[:N, 0], 25)
    y["time"] = np.ceil(y["time"])
    return _survival(GPLVMWPHM(2).fit(X[:N], y), X[N:], true_survival(0.8 * z[N:, 0], TIMES))


def strata(rng: Generator) -> Result:
    """Three centres, whose baselines differ in shape as well as level."""
    X, z = _patients(rng, N + NEW)
    X["clinical", "centre"] = centre = rng.integers(3, size=N + NEW)
    shape, scale = np.array([0.7, 1.2, 2.0])[centre], np.array([4.0, 9.0, 6.0])[centre]
    time = scale * (rng.exponential(size=N + NEW) / np.exp(0.8 * z[:, 0])) ** (1 / shape)
    end = rng.uniform(0, 15, N + NEW)
    model = GPLVMWPHM(2, strata="centre").fit(
        X[:N], make_outcome(time <= end, np.minimum(time, end))[:N]
    )
    truth = np.exp(-np.exp(0.8 * z[:, :1]) * (TIMES / scale[:, None]) ** shape[:, None])
    return _survival(model, X[N:], truth[N:])


def cured_fraction(rng: Generator) -> Result:
    """The cumulative hazard levels off by time 2; curves are checked at 1, 4 and 12."""
    X, z = _patients(rng, N + NEW)
    limit, times = 0.7 * np.exp(0.6 * z[:, 0]), np.array([1.0, 4.0, 12.0])
    share = rng.exponential(size=N + NEW) / limit
    time = np.where(share < 1, np.sqrt(-np.log1p(-np.minimum(share, 1 - 1e-12))), np.inf)
    end = rng.uniform(0, 15, N + NEW)
    model = GPLVMWPHM(2).fit(X[:N], make_outcome(time <= end, np.minimum(time, end))[:N])
    truth = np.exp(np.outer(limit[N:], np.expm1(-(times**2))))
    return _against(truth, model.predict_survival(X[N:], times), model.predict_band(X[N:], times))


def _treatment(confounding: float) -> Callable[[Generator], Result]:
    def study(rng: Generator) -> Result:
        """A hazard ratio of 0.4 among 15 covariates; the sicker may be treated more often."""
        z, clinical = rng.normal(size=(N, 2)), rng.normal(size=(N, 15))
        clinical[:, 0] = clinical[:, 0] + confounding * z[:, 0] > 0
        y = censored(rng, 0.6 * z[:, 0] + np.log(0.4) * (clinical[:, 0] - 0.5), 10)
        X = as_table({"rna": genes(rng, z, 100), "clinical": clinical})
        ratios = GPLVMWPHM(2).fit(X, y).hazard_ratios().iloc[2:]
        truth = np.append(0.4, np.ones(14))
        covers = ((ratios["lower"] <= truth) & (truth <= ratios["upper"])).to_numpy()
        return {"effect covered": covers[0], "nulls covered": covers[1:].mean()}

    return study


def _noise(screen: int | None) -> Callable[[Generator], Result]:
    def study(rng: Generator) -> Result:
        X, y = genes(rng, rng.normal(size=(120, 3)), 400), censored(rng, np.zeros(120))
        model = GPLVMWPHM(3, screen=screen).fit(X, y)
        ratios = model.hazard_ratios()
        excludes = ((ratios["lower"] > 1) | (ratios["upper"] < 1)).to_numpy()
        return {"dimension 1 excludes 1": excludes[0], "others exclude 1": excludes[1:].mean()}

    return study


STUDIES: dict[str, Callable[[Generator], Result]] = {
    "competing_risks": competing_risks,
    "delayed_entry": delayed_entry,
    "whole_years": whole_years,
    "strata": strata,
    "cured_fraction": cured_fraction,
    "treatment": _treatment(0),
    "confounded_treatment": _treatment(1),
    "noise": _noise(None),
    "screened_noise": _noise(20),
}


def mean_result(study: str, data_sets: int) -> pd.Series:
    with collected_warnings():
        results = [STUDIES[study](np.random.default_rng(seed)) for seed in range(data_sets)]
    return pd.DataFrame(results, dtype=float).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--data-sets", type=int, default=200)
    options = parser.parse_args()
    for study in options.studies:
        print(study, mean_result(study, options.data_sets).round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main()
