"""The number of dimensions to report, for a fit's notes and a selection's advice alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import counted
from .reproducibility import REPRODUCIBLE, count_reproducible
from .search import best_row

# A reproducibility this near the bar is borderline. With this margin, docs/interpretation.md finds
# how often another seed's count falls within the range.
BORDERLINE = 0.05
_COUNTS = {"fewest_reproducible": BORDERLINE, "n_reproducible": 0, "most_reproducible": -BORDERLINE}
_EXAMINED = "n_examined"


class DimensionCount(NamedTuple):
    """How many dimensions a search found, and why."""

    used: int  # by the model
    fewest: int
    most: int | None  # None if the search stopped before the dimensions did
    reason: str

    @property
    def is_capped(self) -> bool:
        """Whether `used` is only a lower bound."""
        return self.most is None

    @property
    def words(self) -> str:
        """The count as it should be reported, such as "2 to 3 dimensions"."""
        if self.most is None:
            return f"at least {counted(self.fewest, 'dimension')}"
        return f"{self.fewest} to " * (self.fewest < self.most) + counted(self.most, "dimension")

    def notes(self) -> list[str]:
        """Return a note if the count is a range or a lower bound."""
        return [f"The data hold {self.words}: {self.reason}."] * (self.most != self.fewest)


def with_counts(table: pd.DataFrame, curve: Array | None, n_features: int) -> pd.DataFrame:
    """Add to a table of candidates how many dimensions reproduce, whatever the largest q tried.

    A `curve` that runs through all the features gives no count, as all of them always reproduce.
    """
    if curve is None or len(curve) >= n_features:
        return table
    counts = {name: count_reproducible(curve - margin) for name, margin in _COUNTS.items()}
    return table.assign(**counts, **{_EXAMINED: len(curve)})


def largest_tried(table: pd.DataFrame, kernel: str, criterion: str, suffix: str = "") -> int:
    """Return the largest q that was fitted with a kernel and could be ranked; 0 if none was."""
    ranked = table["kernel"] == kernel
    if criterion != "bic":
        ranked &= table["converged" + suffix].astype(bool)
    return int(np.max(table["n_latent"][ranked].to_numpy(), initial=0))


def count_dimensions(
    table: pd.DataFrame, best: Mapping[str, Any], criterion: str
) -> DimensionCount:
    """Say how many dimensions a table of candidates shows, given its `best` row.

    The table may lack the columns of `with_counts`, as those of earlier releases do.
    """
    used, rivals = int(best["n_latent"]), table[table["kernel"] == best["kernel"]]
    largest = max(largest_tried(table, best["kernel"], criterion), used)
    by_halves = criterion == "reproducibility" and rivals["reproducibility"].notna().any()
    fewest = most = used
    if by_halves and _EXAMINED in rivals:
        low, count, high, examined = map(int, rivals[[*_COUNTS, _EXAMINED]].iloc[0])
        if used == largest < count:
            span = f" ({low} to {high})" * (low < high)
            number = f"{count} or more" if high == examined else f"about {count}{span}"
            reason = f"{number} reproduce in other patients, but the search stopped at {used}"
            return DimensionCount(used, used, None, reason)
        fewest, most = (_chosen_within(rivals, limit) for limit in (low, high))
        most = max(high, most) if most == largest else most
    elif used == largest:
        reason = f"q = {used} was the largest tried"
        if by_halves and (rivals["reproducibility"] >= REPRODUCIBLE).all():
            reason = "all that were tried reproduce in other patients"
        return DimensionCount(used, used, None, reason)
    if fewest < most:
        reason = f"how many reproduce in other patients is borderline, and the model uses {used}"
    elif not by_halves or rivals["reproducible"][rivals["n_latent"] > used].any():
        reason = "the evidence supports no more"
    elif not (rivals["reproducibility"] >= REPRODUCIBLE).any():
        reason = "no pattern in the features reproduces in other patients, which leaves the risk"
    else:
        reason = "more do not reproduce in other patients"
    return DimensionCount(used, fewest, most, reason)


def _chosen_within(rivals: pd.DataFrame, count: int) -> int:
    """Return the q that one kernel's search would choose if `count` dimensions reproduced."""
    limited = rivals.assign(reproducible=rivals["n_latent"] <= max(count, 1))
    return int(rivals["n_latent"].iloc[best_row(limited, "reproducibility")])
