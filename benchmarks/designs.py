"""The model under each study design, and the coverage of its hazard ratios, by simulation."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from benchmarks.regimes import SCALE, SHAPE, as_table, censored, event_times, genes, true_survival
from benchmarks.runner import Measures, Simulation, run_studies
from gplvm_wphm import GPLVMWPHM
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.fitted.explanation import changing_effects

N, NEW, TIMES = 300, 100, np.array([1.0, 3.0, 6.0])
Generator = np.random.Generator


def _patients(rng: Generator, n: int) -> tuple[pd.DataFrame, Array]:
    z = rng.normal(size=(n, 2))
    return as_table({"rna": genes(rng, z, 20, 1.0)}), z


def _against(truth: Array, curves: Array, band: tuple[Array, Array]) -> Measures:
    errors = np.mean(curves - truth, axis=0)
    result = {f"error at time {k + 1}": error for k, error in enumerate(errors)}
    return result | {"90% band covers": float(np.mean((band[0] <= truth) & (truth <= band[1])))}


def _survival(model: GPLVMWPHM, X: pd.DataFrame, truth: Array) -> Measures:
    return _against(truth, model.predict_survival(X, TIMES), model.predict_band(X, TIMES))


def competing_risks(rng: Generator) -> Measures:
    """Check the cumulative incidence of the first of two causes."""
    X, z = _patients(rng, N + NEW)
    of_cause, other = 0.8 * z[:, 0], 0.5 * z[:, 1] - 0.4 * z[:, 0]
    first, second = event_times(rng, of_cause), rng.exponential(8 * np.exp(-other))
    time, end = np.minimum(first, second), rng.uniform(0, 15, N + NEW)
    y = make_outcome(time <= end, np.minimum(time, end), cause=np.where(first < second, "a", "b"))
    model, grid = GPLVMWPHM(2, cause="a").fit(X[:N], y[:N]), np.linspace(0, TIMES[-1], 601)
    free = true_survival(of_cause[N:], grid) * np.exp(-np.outer(np.exp(other[N:]), grid / 8))
    hazard = np.outer(np.exp(of_cause[N:]), SHAPE / SCALE * (grid / SCALE) ** (SHAPE - 1))
    truth = cumulative_trapezoid(free * hazard, grid, initial=0)[:, np.searchsorted(grid, TIMES)]
    new = X[N:]
    return _against(
        truth, model.predict_incidence(new, TIMES), model.predict_incidence_band(new, TIMES)
    )


def delayed_entry(rng: Generator) -> Measures:
    X, z = _patients(rng, 4 * N)
    time, entry = event_times(rng, 0.8 * z[:, 0]), rng.uniform(0, 5, 4 * N)
    end, seen = entry + rng.uniform(1, 10, 4 * N), np.flatnonzero(time > entry)[:N]
    y = make_outcome((time <= end)[seen], np.minimum(time, end)[seen], entry[seen])
    model = GPLVMWPHM(2).fit(X.iloc[seen], y)
    return _survival(model, X[-NEW:], true_survival(0.8 * z[-NEW:, 0], TIMES))


def whole_years(rng: Generator) -> Measures:
    X, z = _patients(rng, N + NEW)
    y = censored(rng, 0.8 * z[:N, 0], 25)
    y["time"] = np.ceil(y["time"])
    return _survival(GPLVMWPHM(2).fit(X[:N], y), X[N:], true_survival(0.8 * z[N:, 0], TIMES))


def strata(rng: Generator) -> Measures:
    """Fit three centres, whose baselines differ in shape as well as level."""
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


def cured_fraction(rng: Generator) -> Measures:
    """Fit a cumulative hazard that levels off by time 2, and check curves at 1, 4 and 12."""
    X, z = _patients(rng, N + NEW)
    limit, times = 0.7 * np.exp(0.6 * z[:, 0]), np.array([1.0, 4.0, 12.0])
    share = rng.exponential(size=N + NEW) / limit
    time = np.where(share < 1, np.sqrt(-np.log1p(-np.minimum(share, 1 - 1e-12))), np.inf)
    end = rng.uniform(0, 15, N + NEW)
    model = GPLVMWPHM(2).fit(X[:N], make_outcome(time <= end, np.minimum(time, end))[:N])
    truth = np.exp(np.outer(limit[N:], np.expm1(-(times**2))))
    return _against(truth, model.predict_survival(X[N:], times), model.predict_band(X[N:], times))


def repeated_rows(rng: Generator) -> Measures:
    """Give each of 100 patients one to five samples, which differ by noise."""
    z, patient = rng.normal(size=(200, 2)), np.repeat(np.arange(100), rng.integers(1, 6, 100))
    treated, rows = rng.integers(2, size=200), np.append(patient, np.arange(100, 200))
    X = as_table({"rna": genes(rng, z[rows], 20, 1.0), "clinical": treated[rows, None]})
    risk, n = 0.8 * z[:, 0] + np.log(0.4) * (treated - 0.5), len(patient)
    model = GPLVMWPHM(2).fit(X[:n], censored(rng, risk)[patient], groups=patient)
    lower, upper = model.hazard_ratios().iloc[2][["lower", "upper"]]
    result = _survival(model, X[n:], true_survival(risk[100:], TIMES))
    return result | {"effect covered": lower <= 0.4 <= upper}


def _marker(shape: float) -> Callable[[Generator], Measures]:
    def study(rng: Generator) -> Measures:
        """Give carriers of one of ten markers this Weibull shape, and check their curves."""
        z, markers = rng.normal(size=(N + NEW, 2)), 1.0 * (rng.random((N + NEW, 10)) < 0.3)
        markers[N:, 0] = 1
        X = as_table({"rna": genes(rng, z, 20, 1.0), "clinical": markers})
        shapes, risk = np.where(markers[:, 0], shape, SHAPE), 0.6 * z[:, 0] + 0.3 * markers[:, 0]
        time = SCALE * (rng.exponential(size=N + NEW) / np.exp(risk)) ** (1 / shapes)
        end = rng.uniform(0, 15, N + NEW)
        model = GPLVMWPHM(2).fit(X[:N], make_outcome(time <= end, np.minimum(time, end))[:N])
        truth = np.exp(-np.outer(np.exp(risk[N:]), (TIMES / SCALE) ** shape))
        return _survival(model, X[N:], truth) | {
            "a change is found": bool(changing_effects(model.fitted_))
        }

    return study


def _treatment(confounding: float, n_covariates: int = 15) -> Callable[[Generator], Measures]:
    def study(rng: Generator) -> Measures:
        """Hide a hazard ratio of 0.4 among the covariates. The sicker may be treated more often."""
        z, clinical = rng.normal(size=(N, 2)), rng.normal(size=(N, n_covariates))
        clinical[:, 0] = clinical[:, 0] + confounding * z[:, 0] > 0
        y = censored(rng, 0.6 * z[:, 0] + np.log(0.4) * (clinical[:, 0] - 0.5), 10)
        X = as_table({"rna": genes(rng, z, 100), "clinical": clinical})
        ratios = GPLVMWPHM(2).fit(X, y).hazard_ratios().iloc[2:]
        truth = np.append(0.4, np.ones(n_covariates - 1))
        covers = ((ratios["lower"] <= truth) & (truth <= ratios["upper"])).to_numpy()
        return {"effect covered": covers[0], "nulls covered": covers[1:].mean()}

    return study


def _noise(screen: int | None) -> Callable[[Generator], Measures]:
    def study(rng: Generator) -> Measures:
        X, y = genes(rng, rng.normal(size=(120, 3)), 400), censored(rng, np.zeros(120))
        model = GPLVMWPHM(3, screen=screen).fit(X, y)
        ratios = model.hazard_ratios()
        excludes = ((ratios["lower"] > 1) | (ratios["upper"] < 1)).to_numpy()
        return {"dimension 1 excludes 1": excludes[0], "others exclude 1": excludes[1:].mean()}

    return study


def bends_and_no_omics(rng: Generator) -> Measures:
    """Let a covariate's effect be a U, which the omics only echo."""
    age = rng.normal(size=(N, 1))
    X = as_table({"rna": genes(rng, np.hstack([age, age**2 - 1]), 50, 4.0), "clinical": age})
    value = GPLVMWPHM(2).fit(X, censored(rng, 0.5 * (age[:, 0] ** 2 - 1))).fitted_.omics_value
    assert value is not None
    return {"the omics are said to add": value.adds_to_covariates}


def _seeded(cases: dict[str, Callable[[Generator], Measures]]) -> Simulation:
    def draw(case: Callable[[Generator], Measures]) -> Callable[[int], Measures]:
        return lambda seed: case(np.random.default_rng(seed))

    return Simulation({name: draw(case) for name, case in cases.items()}, 200)


_CURVES = (competing_risks, delayed_entry, whole_years, strata, cured_fraction, repeated_rows)
STUDIES = {
    "curves": _seeded({case.__name__: case for case in _CURVES}),
    "time_effects": _seeded({"fading": _marker(0.6), "proportional": _marker(SHAPE)}),
    "hazard_ratios": _seeded(
        {
            "treatment": _treatment(0, 8),
            "among 15": _treatment(0),
            "confounded": _treatment(1),
            "noise": _noise(None),
            "screened noise": _noise(20),
            "bends": bends_and_no_omics,
        }
    ),
}

if __name__ == "__main__":
    run_studies(STUDIES, __doc__)
