"""Naming the column on which a suspiciously high score rests."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.leaks.detection import Suspect, find_leaks, suspects_in
from ...errors import some
from ...model.survival.concordance import harrell_c

SUSPECT = "These scores may be flattered."  # opens each note, so that a page can put it first
_HIGH = 0.85  # a concordance that baseline data seldom reach
_MOST_OF_IT = 0.8  # of the score's distance from a half
_MOST_LEVELS = 10


def suspicious_columns(X: pd.DataFrame, y: Array, scores: pd.DataFrame) -> list[str]:
    """Name any column that leaks the outcome, or that alone gives most of a very high C."""
    best, suspects = scores.groupby("method")["harrell_c"].mean().max(), suspects_in(X, y)
    if leaks := find_leaks(suspects, y):
        names = some(f"{suspects[at].name} ({leak.reason})" for at, leak in sorted(leaks.items()))
        return [f"{SUSPECT} They may rest on {names}. Leave out what was not known at time zero."]
    if not best >= _HIGH or not suspects:
        return []
    alone, strongest = max((_concordance(column, y), column.name) for column in suspects)
    if alone - 0.5 < _MOST_OF_IT * (best - 0.5):
        return []
    return [
        f"{SUSPECT} A C of {best:.2f} is unusually high, and {strongest} alone gives {alone:.2f}. "
        "Check that it was known when follow-up began."
    ]


def _concordance(column: Suspect, y: Array) -> float:
    """Return a column's C, whichever way round. A category's risk is its rate of events."""
    risk = pd.Series(column.values)
    if column.is_label:
        if risk.nunique() > _MOST_LEVELS:
            return 0.5
        outcomes = pd.DataFrame({name: y[name] for name in ("event", "time")})
        totals = outcomes.groupby(risk.fillna(-1)).transform("sum")
        risk = totals["event"] / totals["time"]
    ranks = risk.rank()
    return 0.5 + abs(np.nan_to_num(harrell_c(y, ranks.fillna(ranks.mean()).fillna(0)) - 0.5))
