"""The checks that reviewers ask for, each with its result in one plain sentence."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..._types import Array
from ...cohort.outcome import count_events, entry_times, make_outcome, row_weights
from ...errors import counted, p_in_words, some
from ...model.reporting.corrections import HELD_OUT_ERROR, Z
from ...model.reporting.cox_tables import ENOUGH_EVENTS
from ...model.survival.cox import CoxFit, RiskSets, fit_cox
from ...model.survival.kaplan_meier import KaplanMeier, since_entry
from .calibration import observed_at

CHECKS = {
    "events": "Enough events",
    "proportional_hazards": "Proportional hazards",
    "calibration_slope": "Calibration slope",
    "observed_to_expected": "Observed to expected",
    "net_benefit": "Net benefit",
}
# The first two are the usual rules of thumb. The others are judgements of the least that can work.
_ENOUGH_EVENTS, _EVENTS_A_TERM, _EVENTS_A_FOLD, _EVENTS_A_STRATUM = 100, ENOUGH_EVENTS, 3, 5
_LEVEL = 0.05


class Check(NamedTuple):
    sentence: str
    concern: bool
    estimate: float = np.nan
    lower: float = np.nan  # of a 95% interval
    upper: float = np.nan
    p: float = np.nan


def check_table(checks: dict[str, Check]) -> pd.DataFrame:
    table = pd.DataFrame(list(checks.values()), list(checks), Check._fields)
    return table.rename_axis("check")


def enough_events(y: Array, n_terms: int = 0, n_folds: int = 1, n_thin_strata: int = 0) -> Check:
    """Check the count of events by rules of thumb. `n_terms` counts the clinical coefficients."""
    events = count_events(y)
    short = {
        f"to judge calibration, which takes about {_ENOUGH_EVENTS}": events < _ENOUGH_EVENTS,
        f"to estimate {counted(n_terms, 'clinical effect')}, at about {_EVENTS_A_TERM} each": (
            events < _EVENTS_A_TERM * n_terms
        ),
        f"to score {n_folds} folds, at {_EVENTS_A_FOLD} or more each": (
            n_folds > 1 and events < _EVENTS_A_FOLD * n_folds
        ),
        f"to give {n_thin_strata} of the strata a baseline, at {_EVENTS_A_STRATUM} or more each": (
            n_thin_strata > 0
        ),
    }
    if reasons := [reason for reason, applies in short.items() if applies]:
        sentence = f"With {counted(events, 'event')} there are too few {'; or '.join(reasons)}."
    else:
        sentence = f"With {events:,} events there are enough, by the usual rules of thumb."
    return Check(sentence, bool(reasons), events)


def thin_strata(y: Array, stratum: Array) -> int:
    """Count the strata that have too few events for a baseline."""
    return int(
        np.sum(np.bincount(stratum, y["event"] * row_weights(y)).round() < _EVENTS_A_STRATUM)
    )


def calibration_slope(fit: CoxFit, cross_validated: bool) -> Check:
    """Judge the slope of a Cox model of the outcomes on the risks, which are log hazard ratios."""
    slope, error = fit.coef[0], fit.standard_error[0] * (HELD_OUT_ERROR if cross_validated else 1)
    if not _usable(fit):
        return Check("The risks vary too little, or events are too few, to estimate it.", True)
    lower, upper = slope - Z * error, slope + Z * error
    if upper < 1:
        meaning = "below 1, so the model overstates the differences between patients"
    elif lower > 1:
        meaning = "above 1, so the model understates the differences between patients"
    elif lower < 0:
        meaning = "too imprecise to say whether the risks are spread rightly"
    else:
        meaning = "consistent with 1, at which the risks are spread rightly"
    sentence = f"The slope is {_with_interval(slope, lower, upper)}: {meaning}."
    return Check(sentence, not 0 <= lower <= 1 <= upper, slope, lower, upper)


def observed_to_expected(y: Array, survival: Array, horizon: float) -> Check:
    """Compare the observed chance of the event by the horizon with the mean of those predicted."""
    curve, chance, weights = KaplanMeier.of(y := since_entry(y)), 1 - survival, row_weights(y)
    observed, expected = 1 - observed_at(y, horizon)[0], np.average(chance, weights=weights)
    if not (observed > 0 and expected > 0):
        return Check("No event was seen or expected by the horizon, so there is no ratio.", True)
    # Each row's influence on the log ratio, whose two parts rise and fall with the case mix.
    influence = -curve.influence(horizon) / observed
    influence -= weights * (chance / expected - 1) / weights.sum()
    variance = np.sum(influence**2 / weights)  # as if a patient's rows were exact copies
    ratio, lower, upper = observed / expected * np.exp(Z * np.sqrt(variance) * np.array([0, -1, 1]))
    meaning = "consistent with 1"
    if not lower <= 1 <= upper:
        meaning = f"so the model predicts too {'many' if upper < 1 else 'few'} events"
    sentence = (
        f"By the horizon {observed:.0%} had the event and the model expected {expected:.0%}: a "
        f"ratio of {_with_interval(ratio, lower, upper)}, {meaning}."
    )
    return Check(sentence, not lower <= 1 <= upper, ratio, lower, upper)


def schoenfeld_residuals(z: Array, y: Array, fit: CoxFit) -> tuple[Array, Array]:
    """Return each event's time, and its (events, p) scaled Schoenfeld residuals.

    Their mean near a time estimates the coefficients at that time (Grambsch and Therneau, 1994).
    """
    sets = RiskSets(y, efron=True)
    z, time = z[sets.order], y["time"][sets.order][sets.event]
    residuals = z[sets.event] - sets.mean_over_ties(sets.means(z, z @ fit.coef))
    order = np.argsort(time, kind="stable")
    return time[order], fit.coef + sets.observed.sum() * residuals[order] @ fit.covariance


def drift_test(z: Array, y: Array, fit: CoxFit, columns: slice) -> tuple[float, Array]:
    """Test whether these columns' coefficients are constant in time, as R's `cox.zph` does.

    The alternative is a trend in 1 less the Kaplan-Meier curve. Returns p, and each trend's score.
    """
    pooled = make_outcome(y["event"], y["time"], entry_times(y), row_weight=row_weights(y))
    sets, curve = RiskSets(y, efron=True), KaplanMeier.of(pooled)
    z, time = z[sets.order], y["time"][sets.order][sets.event]
    risk, trend = z @ fit.coef, 1 - curve.just_before(time)
    trend -= np.average(trend, weights=sets.event_weight)
    observed = (trend * sets.observed[sets.event]) @ z[sets.event]
    score = (observed - (trend * sets.event_weight) @ sets.means(z, risk))[columns]
    cross = sets.information(z, risk, trend)
    variance = (sets.information(z, risk, trend**2) - cross @ fit.covariance @ cross)[
        columns, columns
    ]
    if np.linalg.eigvalsh(variance)[0] <= 1e-12:
        return np.nan, score
    return float(chi2.sf(score @ np.linalg.solve(variance, score), len(score))), score


def proportional_hazards(risk: Array, y: Array, fit: CoxFit, covariates: dict[str, Array]) -> Check:
    """Test the risk, and each covariate beside the risk, with Bonferroni's correction for those.

    `fit` is the Cox model of the risk alone. Each covariate is (n, columns).
    """
    p, score = drift_test(risk[:, None], y, fit, slice(1)) if _usable(fit) else (np.nan, risk)
    if np.isnan(p):
        return Check("The risks vary too little, or events are too few, to test it.", True)
    others = {}
    for name, z in covariates.items():
        # The test is unreliable for a category with few events.
        rarer = [np.sum(column != np.median(column)) for column in z[y["event"]].T]
        z = np.column_stack([risk, z[:, np.array(rarer) >= _EVENTS_A_TERM]])
        if z.shape[1] > 1 and _usable(with_covariate := fit_cox(z, y)):
            others[name] = drift_test(z, y, with_covariate, slice(1, None))[0]
    drifting = [name for name, p_value in others.items() if p_value * len(others) < _LEVEL]
    shown = p_in_words(p)
    if p < _LEVEL:
        change = "fades" if score[0] * fit.coef[0] < 0 else "grows"
        sentence = f"The effect of the risk {change} with time ({shown})"
        sentence += f", and that of {some(drifting)} changes too" if drifting else ""
    else:
        sentence = f"There is no sign that the effect of the risk changes with time ({shown})"
        sentence += f", but that of {some(drifting)} does" if drifting else ""
    if concern := bool(p < _LEVEL or drifting):
        sentence += ", so a hazard ratio is only an average over follow-up"
    elif others:
        sentence += f", or that of the {counted(len(others), 'clinical covariate')} tested"
    return Check(f"{sentence}.", concern, p=p)


def check_predictions(
    y: Array,
    risk: Array,
    survival: Array,
    horizon: float,
    covariates: dict[str, Array],
    cross_validated: bool = False,
) -> tuple[dict[str, Check], pd.DataFrame]:
    """Check one model's risks and its survival at the horizon, and return the risk's residuals."""
    fit, residuals = fit_cox(risk[:, None], y), pd.DataFrame(columns=["time", "residual"])
    if _usable(fit):
        time, scaled = schoenfeld_residuals(risk[:, None], y, fit)
        residuals = pd.DataFrame({"time": time, "residual": scaled[:, 0]})
    checks = {
        "proportional_hazards": proportional_hazards(risk, y, fit, covariates),
        "calibration_slope": calibration_slope(fit, cross_validated),
        "observed_to_expected": observed_to_expected(y, survival, horizon),
    }
    return checks, residuals


def _usable(fit: CoxFit) -> bool:
    return bool(fit.converged and np.isfinite(fit.coef).all() and not fit.infinite.any())


def _with_interval(estimate: float, lower: float, upper: float) -> str:
    return f"{estimate:.2f} (95% interval {lower:.2f} to {upper:.2f})"
