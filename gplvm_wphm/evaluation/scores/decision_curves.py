"""Decision curves: what is gained by treating the patients whose predicted chance is high.

At a threshold p, net benefit = true positives - false positives · p/(1 - p), for each patient in
the cohort (Vickers and Elkin, 2006). Who would have had the event by the horizon is estimated by
Kaplan-Meier, or Aalen-Johansen, among those treated.
"""

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import row_weights
from .checks import Check
from .metrics import kaplan_meier_at

EVERYONE = "treat_everyone"
THRESHOLDS, _STEP = np.arange(1, 48) / 50, 0.02
_SAME = 0.005  # a difference in net benefit that is not worth a word


def net_benefit(y: Array, chance: Array, horizon: float) -> Array:
    """Return the net benefit of treating those whose `chance` reaches each of THRESHOLDS."""
    benefit = np.zeros(len(THRESHOLDS))
    for index, threshold in enumerate(THRESHOLDS):
        if (treated := chance >= threshold).any():
            observed = 1 - kaplan_meier_at(y[treated], np.array([horizon]))[0]
            share = np.average(treated, weights=row_weights(y))
            benefit[index] = share * (observed - threshold) / (1 - threshold)
    return benefit


def decision_curves(y: Array, chances: dict[str, Array], horizon: float) -> pd.DataFrame:
    """Return net benefits by `threshold`, for each method and for treating everyone."""
    chances = chances | {EVERYONE: np.ones(len(y))}
    curves = {method: net_benefit(y, chance, horizon) for method, chance in chances.items()}
    return pd.DataFrame(curves, pd.Index(THRESHOLDS, name="threshold"))


def compare_benefit(curves: pd.DataFrame, model: str, without_omics: str, chance: Array) -> Check:
    """Compare the model with the best other guide, over the thresholds that divide its patients.

    The guides are treating everyone or no one, and any column `without_omics`.
    """
    low, high = np.quantile(chance, [0.25, 0.75])
    within = curves.loc[low - _STEP : high + _STEP]
    if within.empty:
        return Check("The predicted chances are too near 1 for a threshold to matter.", True)
    simple = within[EVERYONE].clip(lower=0).mean()
    guides = {"treating everyone or no one": simple}
    if without_omics in within:
        guides["the same model without the omics"] = within[without_omics].mean()
    rival = max(guides, key=guides.__getitem__)
    gain = float(within[model].mean() - guides[rival])
    amount = f"{abs(100 * gain):.1f} in 100 patients {'above' if gain > 0 else 'below'}"
    sentence = (
        f"At thresholds from {within.index[0]:.0%} to {within.index[-1]:.0%}, the model's net "
        f"benefit is {'about the same as' if abs(gain) < _SAME else amount} that of {rival}, the "
        "best other guide; this has no interval, and may be noise."
    )
    return Check(sentence, gain < -_SAME or within[model].mean() < simple + _SAME, gain)
