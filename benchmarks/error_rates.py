"""Coverage of the intervals and false alarms of the tests, where the truth is known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.runner import Measures, Simulation, run_studies
from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import Comparison, cross_validate, uno_c
from gplvm_wphm.evaluation.comparators.methods import MODEL, predict
from gplvm_wphm.evaluation.comparators.shared.fold import Fold
from gplvm_wphm.evaluation.scores.checks import check_predictions
from gplvm_wphm.evaluation.scores.design import within
from gplvm_wphm.evaluation.validation.risk_groups import RiskGroups, held_out_groups
from gplvm_wphm.model.survival.cox import fit_cox
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier, for_cause
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.store.examples import example

PATIENTS, NEW, FEATURES = 92, 1500, 40  # as many patients and events as tcga_acc
BLOCK_RIDGE = "block_ridge_cox"


def cohorts(
    signal: float, seed: int, size: int = PATIENTS, with_covariate: bool = False
) -> tuple[Cohort, Cohort]:
    """Draw a cohort and many new patients. One of three factors has this log hazard ratio."""
    rng, n = np.random.default_rng([seed, int(10 * signal)]), size + NEW
    latent = rng.normal(size=(n, 3))
    values = latent @ rng.normal(size=(3, FEATURES)) + 1.5 * rng.normal(size=(n, FEATURES))
    time = (rng.exponential(size=n) * np.exp(-signal * latent[:, 0])) ** (1 / 1.3)
    end = rng.uniform(0, 1.1, n)
    X = pd.concat({"genes": pd.DataFrame(values)}, axis=1)
    if with_covariate:
        X["clinical", "marker"] = marker = rng.normal(size=n)
        time *= np.exp(-0.4 * (marker**2 - 1))
    y = make_outcome(time < end, np.minimum(time, end))
    return Cohort(X[:size], y[:size]), Cohort(X[size:], y[size:])


def true_c(result: Comparison, new: Cohort, risks: list[Array]) -> float:
    """Return the mean C of the folds' models on the new patients, which the result estimates."""
    return float(np.mean([uno_c(new.y, new.y, risk, result.horizon) for risk in risks]))


def coverage(result: Comparison, truth: float) -> Measures:
    estimate, lower, upper, _ = result.intervals().iloc[0]
    return {
        "true C": truth,
        "squared error of C": (estimate - truth) ** 2,
        "interval covers": lower <= truth <= upper,
        "its width": upper - lower,
    }


def block_ridge_risks(result: Comparison, cohort: Cohort, new: Cohort) -> list[Array]:
    """Fit block-ridge Cox to each fold of the first repeat, and return the new patients' risks."""
    X, y, times = cohort.X, cohort.y, np.array([result.horizon])
    whole, risks = Fold(X, y, y, new.X, None, None, times, GPLVMWPHM(), 0), []
    for number in range(1, 9):
        rows = (result.held_out["fold"] != number).to_numpy()
        fold = replace(whole, train=X[rows], y=y[rows], outcome=y[rows])
        risks.append(predict(BLOCK_RIDGE, fold, silent).risk)
    return risks


def the_model(size: int, signal: float, seed: int) -> Measures:
    (cohort, new), risks = cohorts(signal, seed, size), []
    result = cross_validate(
        cohort,
        GPLVMWPHM(2),
        methods=[MODEL, BLOCK_RIDGE],
        on_fold=lambda _repeat, _rows, model: risks.append(model.predict(new.X)),
    )
    truth, checks = true_c(result, new, risks), result.checks
    measures = coverage(result, truth)
    lead = truth - true_c(result, new, block_ridge_risks(result, cohort, new))
    estimate, lower, upper, _ = result.differences().iloc[0]
    measures["squared error of the difference"] = (estimate - lead) ** 2
    measures["difference's interval covers"] = lower <= lead <= upper
    measures["difference's width"] = upper - lower
    pooled = within(np.tile(new.y, 8), np.repeat(np.arange(8), NEW))
    slope = fit_cox(np.concatenate(risks)[:, None], pooled).coef[0]
    lower, upper = checks.loc["calibration_slope", ["lower", "upper"]]
    measures["slope's interval covers"] = lower <= slope <= upper
    measures["proportional hazards p < 0.05"] = checks.loc["proportional_hazards", "p"] < 0.05
    return measures


def added_value(signal: float, seed: int) -> Measures:
    """Ask what the omics add, for 200 patients who also have a covariate with a U-shaped effect."""
    (cohort, new), risks, without = cohorts(signal, seed, 200, with_covariate=True), [], []

    def on_fold(_repeat: int, rows: Array, model: GPLVMWPHM) -> None:
        risks.append(model.predict(new.X))
        train = np.setdiff1d(np.arange(len(cohort.y)), rows)
        clinical = GPLVMWPHM().fit(cohort.X[["clinical"]].iloc[train], cohort.y[train])
        without.append(clinical.predict(new.X[["clinical"]]))

    result = cross_validate(cohort, GPLVMWPHM(2), methods=[MODEL, "without_omics"], on_fold=on_fold)
    gain = true_c(result, new, risks) - true_c(result, new, without)
    estimate, lower, upper, _ = result.differences().iloc[0]
    return {
        "true gain": gain,
        "estimated gain": estimate,
        "interval covers": lower <= gain <= upper,
        "a gain is claimed": lower > 0,
    }


def risk_groups(seed: int) -> Measures:
    cohort = cohorts(0.0, seed)[0]
    result = cross_validate(cohort, GPLVMWPHM(2), methods=[MODEL])
    return {
        f"log-rank p < 0.05, {n} groups": held_out_groups(cohort, result, n)[0].p_value < 0.05
        for n in (2, 3)
    }


def one_seed(seed: int) -> Measures:
    cohort = example("tcga_acc")
    scores = cross_validate(cohort, n_repeats="auto", methods=[MODEL], random_state=seed).scores
    first = scores[scores["repeat"] == 1]
    return {
        "C": scores["uno_c"].mean(),
        "first repeat's": first["uno_c"].mean(),
        "repeats": scores["repeat"].max(),
    }


def automatic_repeats(signal: float, seed: int) -> Measures:
    """Repeat automatically with block-ridge Cox, which is quick enough to repeat this often."""
    cohort, new = cohorts(signal, seed)
    result = cross_validate(cohort, n_repeats="auto", methods=[BLOCK_RIDGE])
    truth = true_c(result, new, block_ridge_risks(result, cohort, new))
    return coverage(result, truth) | {"repeats": result.scores["repeat"].max()}


def fixed_predictions(design: str, seed: int) -> Measures:
    """Check the true risks and curves of 200 patients, and a covariate that has no effect."""
    rng, n, horizon = np.random.default_rng(seed), 200, 1.0
    risk, idle = rng.normal(size=(2, n))
    stratum = rng.integers(3, size=n) if design == "strata" else None
    rate = 0.6 * np.exp(risk + (0 if stratum is None else 0.7 * (stratum - 1)))
    total = rate + 0.4 * (design == "competing")
    wait, end = rng.exponential(1 / total), rng.uniform(0, 3, n)
    entry = np.maximum(rng.uniform(-0.5, 1, n), 0) if design == "entry" else None
    cause = np.where(rng.random(n) < rate / total, "first", "other")
    time = np.minimum(wait, end) + (0 if entry is None else entry)
    y = for_cause(make_outcome(wait < end, time, entry, cause, stratum), "first")
    survival = 1 - rate / total * -np.expm1(-total * horizon)
    checks, _ = check_predictions(y, risk, survival, horizon, {"idle": idle[:, None]})
    groups = RiskGroups.named(y, (idle > 0).astype(int), ("A", "B"))
    measures: Measures = {
        f"{name} raises a concern": check.concern for name, check in checks.items()
    }
    measures["proportional hazards of the risk: p < 0.05"] = checks["proportional_hazards"].p < 0.05
    measures["log-rank p < 0.05"] = groups.p_value < 0.05
    if design in ("plain", "competing"):
        curve, z = KaplanMeier.of(y), np.linspace(-6, 6, 241)
        of_cause = 0.6 * np.exp(z)
        both = of_cause + 0.4 * (design == "competing")
        truth = 1 - np.average(
            of_cause / both * -np.expm1(-both * horizon), weights=np.exp(-(z**2) / 2)
        )
        step = np.searchsorted(curve.time, horizon, side="right") - 1
        measures["observed curve covers"] = curve.lower[step] <= truth <= curve.upper[step]
    return measures


SIGNALS = {"no signal": 0.0, "weak": 0.6, "strong": 1.5}
DESIGNS = ("plain", "entry", "competing", "strata")
STUDIES = {
    **{
        f"patients_{size}": Simulation(
            {k: partial(the_model, size, s) for k, s in SIGNALS.items()}, 200
        )
        for size in (PATIENTS, 300, 1000)
    },
    "added_value": Simulation({k: partial(added_value, s) for k, s in SIGNALS.items()}, 200),
    "risk_groups": Simulation({"no signal": risk_groups}, 600),
    "seeds": Simulation({"tcga_acc": one_seed}, 10, with_deviations=True),
    "automatic_repeats": Simulation(
        {k: partial(automatic_repeats, s) for k, s in SIGNALS.items()}, 200
    ),
    "fixed_predictions": Simulation(
        {name: partial(fixed_predictions, name) for name in DESIGNS}, 1000
    ),
}

if __name__ == "__main__":
    run_studies(STUDIES, __doc__)
