"""Subtypes: how their number was chosen, their survival, their make-up and their markers."""

import numpy as np
import pandas as pd

from ...cohort.cohort import Cohort
from ...evaluation.interpretation.clustering import GAP_P, STABLE
from ...evaluation.interpretation.overview import Interpretation
from ...evaluation.interpretation.subtypes import Subtypes
from ...evaluation.outcome import AnalysedOutcome
from ..names import readable
from ..survival import log_rank_name, observed_survival
from ..tables import Table, characteristics
from ..theme import Chart, p_label, small_p

# Standard deviations. A judgement: lower lists chance differences as markers, higher lists few.
_LEAST_DIFFERENCE = 0.5
STABILITY_READING = (
    "Halves of the patients are clustered apart, ten times over. Stability is the share of pairs "
    "that one half's clusters keep together in the other's least stable cluster. A number is "
    f"accepted if that is at least {STABLE:.0%}, and patients thin out between every two clusters "
    f"(p ≤ {GAP_P}). The largest accepted is used."
)
MARKERS_READING = (
    "The features that differ most from the other patients', by at least half a standard "
    "deviation. They have no p-values, because the subtypes were made from them."
)


def _members(subtypes: Subtypes) -> dict[str, np.ndarray]:
    return {f"Subtype {name}": np.array(subtypes.labels) == name for name in subtypes.names}


def as_colours(subtypes: Subtypes) -> pd.Series:
    return pd.Series(
        [f"Subtype {label}" if label else None for label in subtypes.labels], name="Subtype"
    )


def stability_table(subtypes: Subtypes) -> Table:
    rows = [
        (str(k), f"{stability:.0%}", small_p(gap_p), "Yes" if accepted else "No")
        for k, stability, gap_p, accepted in subtypes.stability.itertuples(index=False)
    ]
    return Table(["Subtypes", "Stability", "p for a gap", "Accepted"], rows, subtypes.stability)


def survival(subtypes: Subtypes, outcome: AnalysedOutcome) -> tuple[Chart, str]:
    """Draw each subtype's observed curve, and return them with their test in words."""
    test = "These curves are a description, not a test: the outcomes shaped the positions."
    if np.isfinite(subtypes.survival_p):
        test = (
            f"{log_rank_name(outcome)}: "
            f"{p_label(subtypes.survival_p)}. The outcomes played no part in the subtypes."
        )
    return observed_survival(outcome, outcome.curves(_members(subtypes))), test


def make_up(subtypes: Subtypes, cohort: Cohort, outcome: AnalysedOutcome) -> Table:
    return characteristics(cohort, outcome, _members(subtypes))


def markers_table(subtypes: Subtypes, top: int = 6) -> Table:
    def listed(markers: pd.DataFrame, sign: int) -> str:
        rows = (
            markers[sign * markers["difference_in_sd"] >= _LEAST_DIFFERENCE].head(top).itertuples()
        )
        return ", ".join(f"{row.feature} ({row.difference_in_sd:+.1f})" for row in rows) or "–"

    rows = [
        (name, readable(view), listed(markers, 1), listed(markers, -1))
        for (name, view), markers in subtypes.markers.groupby(["subtype", "view"], sort=False)
    ]
    return Table(["Subtype", "View", "Higher", "Lower"], rows, subtypes.markers)


def artefact_warning(interpretation: Interpretation) -> str:
    """Warn if the subtypes lie along a dimension that is flagged as a confounder's."""
    flagged = interpretation.confounders.loc[
        interpretation.confounders["flagged"].astype(bool), "dimension"
    ]
    if not interpretation.subtypes.names or (
        main := interpretation.subtypes.axes[0] + 1
    ) not in set(flagged):
        return ""
    return f"The subtypes differ mostly along dimension {main}, which may be an artefact."
