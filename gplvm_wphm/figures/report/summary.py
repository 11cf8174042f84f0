"""The few sentences that an analysis opens on, on its Summary page and in its report."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...cohort.cohort import CLINICAL
from ...errors import counted
from ...evaluation import Comparison
from ...evaluation.comparators.methods import MODEL, WITHOUT
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.positions import has_prognostic_dimension
from ..comparison import standing
from ..interpretation.clusters import artefact_warning
from ..interpretation.confounding import confounder_warnings
from ..names import feature_label, set_name, view_name
from .study import Study

DISTRUST = "What to distrust"
_FEW_EVENTS, _NAMED = 100, 3


class Statement(NamedTuple):
    topic: str
    text: str
    page: str  # the path of the page that shows the evidence


def joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def statements(study: Study) -> list[Statement]:
    """The findings, led by the difference from the strongest comparator; then the doubts."""
    found = [
        Statement("Prediction", _prediction(study.comparison), "/compare"),
        Statement("Added value", _added_value(study), "/compare"),
        Statement("Dimensions", _dimensions(study), "/dimensions"),
        Statement("Dimension 1", _first_dimension(study), "/pathways"),
    ]
    if study.interpretation is not None:
        found.append(Statement("Subtypes", study.interpretation.subtypes.verdict(), "/subtypes"))
    doubts = [Statement(DISTRUST, text, page) for text, page in _doubts(study)]
    return [statement for statement in found if statement.text] + doubts


def has_rivals(comparison: Comparison) -> bool:
    return any(m != MODEL and not m.startswith(WITHOUT) for m in comparison.scores["method"])


def _prediction(comparison: Comparison | None) -> str:
    if comparison is None:
        return "This model has not been validated, so nothing is known of how well it predicts."
    return " ".join([*[comparison.verdict()] * has_rivals(comparison), standing(comparison)[0]])


def _added_value(study: Study) -> str:
    """Empty for a cohort with no omics to add."""
    if study.cohort.views == [CLINICAL]:
        return ""
    if CLINICAL not in study.cohort.views:
        return "With no clinical covariates, it is not known whether the omics add to them."
    differences = study.comparison.differences() if study.comparison else None
    if differences is None or "clinical_cox" not in differences.dropna(subset="lower").index:
        return "Whether the omics add to the clinical covariates has not been tested."
    gain, lower, upper = differences.loc["clinical_cox", ["difference", "lower", "upper"]]
    verdict = "are not shown to add to" if lower <= 0 else "add to"
    return (
        f"The omics {'do worse than' if upper < 0 else verdict} the clinical covariates: against "
        f"a Cox model of those alone, Uno's C changes by {gain:+.3f} (95% interval {lower:+.3f} "
        f"to {upper:+.3f})."
    )


def _dimensions(study: Study) -> str:
    model, shares = study.model, study.model.variance_explained_["total"]
    how = (
        "as you set" if model.n_latent != "auto" else f"chosen by {criterion_name(model.criterion)}"
    )
    low, high = f"{shares.min():.0%}", f"{shares.max():.0%}"
    explained = f"{low} of the" if low == high else f"{low} to {high} of each view's"
    return (
        f"The model has {counted(model.n_latent_, 'dimension')}, {how}, explaining {explained} "
        "variance."
    )


def criterion_name(criterion: str) -> str:
    return {"bic": "BIC", "evidence": "the Bayesian evidence"}.get(criterion, criterion)


def _first_dimension(study: Study) -> str:
    loadings, names = study.atlas.loadings[:, 0], study.model.fitted_.loading_names
    order, ways = np.argsort(-np.abs(loadings), kind="stable")[: 2 * _NAMED], []
    for verb, sign in (("rises", 1), ("falls", -1)):
        if own := [feature_label(*names[i]) for i in order if sign * loadings[i] > 0][:_NAMED]:
            ways.append(f"{verb} with {joined(own)}")
    prognostic = has_prognostic_dimension(study.model) and not study.earlier_release
    text = "It is the risk that the omics carry, and higher is worse. " * prognostic
    text += f"It {', and '.join(ways)}. " if ways else ""
    if study.interpretation is None:
        return text.strip()
    pathways = study.interpretation.pathways
    if pathways.table.empty:
        return f"{text}Too few features matched the gene sets to test any."
    if (best := pathways.best().get(1)) is None:
        return f"{text}No gene set goes with it at {FDR:.0%} FDR."
    count = int((pathways.findings()["dimension"] == 1).sum())
    return (
        f"{text}Of {counted(count, 'gene set')} found at {FDR:.0%} FDR, the best supported is "
        f"“{set_name(best['gene_set'])}” in {view_name(best['view'])}, which "
        f"{'rises' if best['effect'] > 0 else 'falls'} along it."
    )


def _doubts(study: Study) -> Iterator[tuple[str, str]]:
    """The gravest first."""
    model, comparison, tried = study.model, study.comparison, study.model.selection_["n_latent"]
    if not model.converged_:
        yield "The fit did not converge, so its estimates cannot be relied on.", "/latent"
    if comparison is not None and not standing(comparison)[1]:
        yield "The model is not shown to beat chance, so its risks may be noise.", "/compare"
    if comparison is not None and (comparison.scores["failure"] != "").any():
        yield "Some folds failed, and are left out of the scores.", "/compare"
    if study.interpretation is not None:
        for warning in confounder_warnings(study.interpretation.confounders):
            yield warning, "/confounders"
        if warning := artefact_warning(study.interpretation):
            yield warning, "/subtypes"
    if (events := int(study.cohort.y["event"].sum())) < _FEW_EVENTS:
        yield f"With only {counted(events, 'event')}, all estimates are imprecise.", "/"
    if tried.nunique() > 1 and model.n_latent_ == tried.max():
        yield (
            "The number of dimensions is the largest tried, so it is a lower bound.",
            "/dimensions",
        )
    if model.screen is not None:
        yield "Screening on these outcomes flatters the map and the hazard ratios.", "/latent"
    if lacking := int((study.known == 0).any(axis=1).sum()):
        bias = "If that is related to their outcome, the estimates may be biased."
        yield f"A whole view is absent for {counted(lacking, 'patient')}. {bias}", "/"
    yield "These are associations in one cohort. Confirm them in another.", "/compare"
