"""Sentences that several pages, the report and the command line share, word for word."""

import numpy as np

from ..evaluation import Comparison
from ..evaluation.comparators.clinical_cox import ClinicalCox
from ..evaluation.comparators.methods import MODEL
from ..evaluation.comparators.without_omics import WithoutOmics
from ..model.estimator import GPLVMWPHM
from ..model.file.version_2 import EARLIER_RELEASE

# The marks for what the omics add. The second is for results that lack the first.
WITHOUT_OMICS = {
    WithoutOmics.name: "the same model without the omics",
    ClinicalCox.name: "a Cox model of the covariates alone",
}


def refit_note(model: GPLVMWPHM) -> str:
    """Say what a refit would correct in a model of an earlier release; "" for any other."""
    return next((note for note in model.notes_ if note.startswith(EARLIER_RELEASE)), "")


def omics_sentences(model: GPLVMWPHM) -> list[str]:
    """Say whether dimension 1 is linked to survival, and whether it adds to the covariates."""
    if (value := model.fitted_.omics_value) is None:
        return []
    return value.sentences("the clinical covariates") if refit_note(model) else value.sentences()


def omics_rival(comparison: Comparison) -> str | None:
    """Return the method against which the omics' added value is measured, if one was scored."""
    scored = comparison.scores.pivot(index=["repeat", "fold"], columns="method", values="uno_c")
    if MODEL not in scored:
        return None
    beside_model = scored.dropna(subset=MODEL).dropna(axis=1, how="all")
    return next((method for method in WITHOUT_OMICS if method in beside_model), None)


def omics_gain(comparison: Comparison) -> str:
    """Say what the omics add to Uno's C; "" if that was not measured."""
    if (rival := omics_rival(comparison)) is None:
        return ""
    gain, lower, upper, _ = comparison.differences().loc[rival]
    text = f"Against {WITHOUT_OMICS[rival]}, Uno's C changes by {gain:+z.3f}"
    if np.isnan(lower):
        return f"{text}, on too few folds to tell that from noise."
    return (
        f"{text} (95% interval {lower:+.3f} to {upper:+.3f}), which "
        f"{'could be noise' if lower <= 0 <= upper else 'is more than noise would explain'}."
    )
