"""How many repeats it takes for the seed to stop mattering."""

import numpy as np
import pandas as pd

from ..comparators.methods import MODEL

MOST_REPEATS = 20
# The standard deviation over seeds of the mean Uno's C. A judgement: well within the error over
# patients of the small cohorts that need repeats.
TARGET = 0.015
# One repeat cannot show how repeats vary, and two or three show it badly. So start from a guess,
# worth a few degrees of freedom: this share of the first repeat's variance over patients.
_GUESS, _GUESS_WEIGHT = 0.4, 3


def seed_deviation(scores: pd.DataFrame, first_errors: pd.DataFrame) -> float:
    """Estimate the standard deviation over seeds of the model's mean Uno's C, or without the
    model the largest of any method's. `first_errors` are the first repeat's standard errors.
    """
    errors, variances = dict(first_errors.get("uno_c", pd.Series()).dropna()), [0.0]
    for method in [MODEL] if MODEL in errors else errors:
        means = scores[scores["method"] == method].groupby("repeat")["uno_c"].mean().dropna()
        squares = _GUESS_WEIGHT * _GUESS * errors[method] ** 2 + np.sum((means - means.mean()) ** 2)
        variances.append(squares / (_GUESS_WEIGHT + len(means) - 1) / len(means))
    return float(np.sqrt(max(variances)))


def repeats_needed(done: int, deviation: float) -> int:
    """Estimate how many repeats are needed in all, from those that are done."""
    return int(min(np.ceil(done * (deviation / TARGET) ** 2), MOST_REPEATS))


def repeats_note(done: int, deviation: float) -> str:
    if deviation < 1e-9:
        return "Repeating stopped at 1, as there is no Uno's C that the seed could move."
    limit = ", the most allowed" if deviation > TARGET else ""
    return (
        f"Repeating stopped at {done}{limit}. Another seed would move the mean Uno's C by about "
        f"{deviation:.3f}, as a standard deviation; the aim is {TARGET} or less."
    )
