"""Coverage of the intervals and false alarms of the tests, where the truth is known."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Comparison, cross_validate, uno_c
from gplvm_wphm.evaluation.comparators.methods import MODEL, predict
from gplvm_wphm.evaluation.comparators.shared.fold import Fold
from gplvm_wphm.evaluation.scores.checks import check_predictions
from gplvm_wphm.evaluation.scores.design import within
from gplvm_wphm.evaluation.validation.risk_groups import RiskGroups, held_out_groups
from gplvm_wphm.model.reporting.corrections import corrected_mean
from gplvm_wphm.model.survival.cox import fit_cox
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier, for_cause
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.store.examples import example

PATIENTS, NEW, FEATURES = 92, 1500, 40  # as many patients and events as tcga_acc
BLOCK_RIDGE = "block_ridge_cox"
Result = dict[str, float]


def cohorts(signal: float, seed: int) -> tuple[Cohort, Cohort]:
    """A small cohort and many new patients. One of three factors has this log hazard ratio."""
    rng, n = np.random.default_rng([seed, int(10 * signal)]), PATIENTS + NEW
    latent = rng.normal(size=(n, 3))
    values = latent @ rng.normal(size=(3, FEATURES)) + 1.5 * rng.normal(size=(n, FEATURES))
    time = (rng.exponential(size=n) * np.exp(-signal * latent[:, 0])) ** (1 / 1.3)
    end = rng.uniform(0, 1.1, n)
    X = pd.concat({"genes": pd.DataFrame(values)}, axis=1)
    y = make_outcome(time < end, np.minimum(time, end))
    return Cohort(X[:PATIENTS], y[:PATIENTS]), Cohort(X[PATIENTS:], y[PATIENTS:])


def coverage(result: Comparison, new: Cohort, risks: list[Array]) -> Result:
    """The truth is the mean C of the folds' own models, on the new patients."""
    truth = np.mean([uno_c(new.y, new.y, risk, result.horizon) for risk in risks])
    estimate, lower, upper, _ = result.intervals().iloc[0]
    _, low, high, _ = corrected_mean(result.scores["uno_c"], 8)
    return {
        "true C": float(truth),
        "squared error of C": (estimate - truth) ** 2,
        "interval covers": lower <= truth <= upper,
        "its width": upper - lower,
        "Nadeau and Bengio's covers": low <= truth <= high,
        "that one's width": high - low,
    }


def the_model(signal: float, seed: int) -> Result:
    (cohort, new), risks = cohorts(signal, seed), []
    result = cross_validate(
        cohort,
        GPLVMWPHM(2),
        methods=[MODEL],
        on_fold=lambda _repeat, _rows, model: risks.append(model.predict(new.X)),
    )
    found, checks = coverage(result, new, risks), result.checks
    pooled = within(np.tile(new.y, 8), np.repeat(np.arange(8), NEW))
    slope = fit_cox(np.concatenate(risks)[:, None], pooled).coef[0]
    lower, upper = checks.loc["calibration_slope", ["lower", "upper"]]
    found["slope's interval covers"] = lower <= slope <= upper
    found["proportional hazards p < 0.05"] = checks.loc["proportional_hazards", "p"] < 0.05
    return found


def risk_groups(seed: int) -> Result:
    cohort = cohorts(0.0, seed)[0]
    result = cross_validate(cohort, GPLVMWPHM(2), methods=[MODEL])
    return {
        f"log-rank p < 0.05, {n} groups": held_out_groups(cohort, result, n)[0].p_value < 0.05
        for n in (2, 3)
    }


def one_seed(seed: int) -> Result:
    cohort = example("tcga_acc")
    scores = cross_validate(cohort, n_repeats="auto", methods=[MODEL], random_state=seed).scores
    first = scores[scores["repeat"] == 1]
    return {
        "C": scores["uno_c"].mean(),
        "first repeat's": first["uno_c"].mean(),
        "repeats": scores["repeat"].max(),
    }


def automatic_repeats(signal: float, seed: int) -> Result:
    """With block-ridge Cox, which is quick enough to repeat this often."""
    cohort, new = cohorts(signal, seed)
    result = cross_validate(cohort, n_repeats="auto", methods=[BLOCK_RIDGE])
    X, y, times = cohort.X, cohort.y, np.array([result.horizon])
    whole, risks = Fold(X, y, y, new.X, None, None, times, GPLVMWPHM(), 0), []
    for number in range(1, 9):
        rows = (result.held_out["fold"] != number).to_numpy()
        fold = replace(whole, train=X[rows], y=y[rows], outcome=y[rows])
        risks.append(predict(BLOCK_RIDGE, fold, silent).risk)
    return coverage(result, new, risks) | {"repeats": result.scores["repeat"].max()}


def fixed_predictions(design: str, seed: int) -> Result:
    """200 patients, with the true risks and curves, and a covariate that has no effect."""
    rng, n, horizon = np.random.default_rng(seed), 200, 1.0
    risk, idle = rng.normal(size=(2, n))
    stratum = rng.integers(3, size=n) if design == "strata" else None
    rate = 0.6 * np.exp(risk + (0 if stratum is None else 0.7 * (stratum - 1)))
    total = rate + 0.4 * (design == "competing")
    wait, end = rng.exponential(1 / total), rng.uniform(0, 3, n)
    entry = np.maximum(rng.uniform(-0.5, 1, n), 0) if design == "entry" else None
    cause = np.where(rng.random(n) < rate / total, "own", "other")
    time = np.minimum(wait, end) + (0 if entry is None else entry)
    y = for_cause(make_outcome(wait < end, time, entry, cause, stratum), "own")
    survival = 1 - rate / total * -np.expm1(-total * horizon)
    checks, _ = check_predictions(y, risk, survival, horizon, {"idle": idle[:, None]}, False)
    groups = RiskGroups.named(y, (idle > 0).astype(int), ("A", "B"))
    found: Result = {f"{name} raises a concern": check.concern for name, check in checks.items()}
    found["proportional hazards of the risk: p < 0.05"] = checks["proportional_hazards"].p < 0.05
    found["log-rank p < 0.05"] = groups.p_value < 0.05
    if design in ("plain", "competing"):
        curve, z = KaplanMeier.of(y), np.linspace(-6, 6, 241)
        own = 0.6 * np.exp(z)
        both = own + 0.4 * (design == "competing")
        truth = 1 - np.average(own / both * -np.expm1(-both * horizon), weights=np.exp(-(z**2) / 2))
        step = np.searchsorted(curve.time, horizon, side="right") - 1
        found["observed curve covers"] = curve.lower[step] <= truth <= curve.upper[step]
    return found


SIGNALS = {"no signal": 0.0, "weak": 0.6, "strong": 1.5}
STUDIES: dict[str, tuple[dict[str, Callable[[int], Result]], int]] = {
    "the_model": ({name: partial(the_model, s) for name, s in SIGNALS.items()}, 200),
    "risk_groups": ({"no signal": risk_groups}, 600),
    "seeds": ({"tcga_acc": one_seed}, 10),
    "automatic_repeats": ({n: partial(automatic_repeats, s) for n, s in SIGNALS.items()}, 200),
    "fixed_predictions": (
        {own: partial(fixed_predictions, own) for own in ("plain", "entry", "competing", "strata")},
        1000,
    ),
}


def quietly(case: Callable[[int], Result], seed: int) -> Result:
    with collected_warnings():
        return case(seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--data-sets", type=int, help="for each case, in place of its usual number")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.studies:
        (cases, usual), run = STUDIES[name], Parallel(options.jobs)
        seeds = range(options.data_sets or usual)
        found = {
            label: pd.DataFrame(run(delayed(quietly)(case, seed) for seed in seeds))
            for label, case in cases.items()
        }
        means = {label: table.mean() for label, table in found.items()}
        if name == "seeds":
            means["standard deviation"] = found["tcga_acc"].std()
        print(f"\n{name}: means over {len(seeds)} data sets")
        print(pd.DataFrame(means).to_string(float_format="{:.4f}".format, na_rep="-"), flush=True)


if __name__ == "__main__":
    main()
