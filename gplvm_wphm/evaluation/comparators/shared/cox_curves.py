"""From a way of fitting Cox coefficients to predictions, under any study design."""

from collections.abc import Callable

import numpy as np

from ...._types import Array
from ....cohort.outcome import has_field
from ....errors import some, warn
from ....model.survival.cox import RiskSets
from ....model.survival.kaplan_meier import competing_events
from .features import Features
from .fold import Fold, Prediction

_FEWEST_COMPETING = 5  # events, a judgement; with fewer, everyone has the same competing hazard
_LARGEST_RISK = 50  # keeps the exponential finite


def predict_cox(fold: Fold, features: Features, fit: Callable[[Array], Array]) -> Prediction:
    """Predict a fold's held-out risks and curves from a Cox model.

    `fit` takes training outcomes and returns (d,) coefficients for the features. Each stratum has a
    separate baseline hazard. With competing events `fit` is called again for them, all other causes
    together, and the two hazards give the cumulative incidence.
    """
    y, competing = fold.outcome, competing_events(fold.outcome)
    outcomes, coefs = [y], [fit(y)]
    if competing.any():
        outcomes.append(other := y.copy())
        other["event"], other["competing"] = competing, y["event"]
        coefs.append(fit(other) if competing.sum() >= _FEWEST_COMPETING else 0 * coefs[0])
    risks, test_risks = (z @ np.transpose(coefs) for z in (features.z, features.z_test))

    def curves(times: Array) -> tuple[Array, Array]:
        event_free, incidence = np.empty((2, len(test_risks), len(times)))
        for train, test in _strata(fold):
            in_stratum = [outcome[train] for outcome in outcomes]
            event_free[test], incidence[test] = cox_curves(
                in_stratum, risks[train], test_risks[test], times
            )
        return event_free, incidence

    return fold.prediction(test_risks[:, 0], curves)


def _strata(fold: Fold) -> list[tuple[Array, Array]]:
    """Mark each stratum's training and held-out patients. A new one takes everyone's baseline."""
    everyone = np.ones(len(fold.outcome), bool)
    if fold.test_stratum is None:
        return [(everyone, np.ones(len(fold.test), bool))]
    known, labels = fold.outcome["stratum"], np.unique(fold.test_stratum)
    if new := [label for label in labels if label not in known]:
        warn([f"No training patient is in {some(new)}, so it takes the strata's pooled baseline."])
    return [(everyone if s in new else known == s, fold.test_stratum == s) for s in labels]


def cox_curves(
    outcomes: list[Array], risks: Array, test_risks: Array, times: Array
) -> tuple[Array, Array]:
    """Return the chance of no event, and the incidence of the first of the `outcomes`."""
    steps = times
    if len(outcomes) > 1:  # incidence depends on the order in which the two hazards act
        steps = np.union1d(times, outcomes[0]["time"][outcomes[0]["event"] | outcomes[1]["event"]])
    hazards = [
        np.outer(
            np.exp(np.minimum(test_risk - risk.max(), _LARGEST_RISK)),
            np.diff(_baseline(y, risk, steps), prepend=0),
        )
        for y, risk, test_risk in zip(outcomes, risks.T, test_risks.T, strict=True)
    ]
    total = np.sum(hazards, axis=0)
    event_free = np.exp(-np.cumsum(total, axis=1))
    share = np.divide(hazards[0], total, out=np.zeros_like(total), where=total > 0)
    incidence = np.cumsum(-np.diff(event_free, axis=1, prepend=1) * share, axis=1)
    wanted = np.searchsorted(steps, times)
    return event_free[:, wanted], incidence[:, wanted]


def _baseline(y: Array, risk: Array, times: Array) -> Array:
    """Return the cumulative hazard at the largest risk: Breslow's, with Efron's rule for ties."""
    if has_field(y, "stratum"):
        y = y[[name for name in y.dtype.names or () if name != "stratum"]]
    sets = RiskSets(y, efron=True)
    jumps = 1 / sets.totals(sets.weights(risk[sets.order])[1])[::-1]
    event_times = y["time"][sets.order][sets.event][::-1]
    return np.append(0, np.cumsum(jumps))[np.searchsorted(event_times, times, side="right")]
