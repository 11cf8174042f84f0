"""The few sentences that an analysis opens on, on its Summary page and in its report."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cohort.cohort import CLINICAL
from ...cohort.outcome import causes
from ...errors import counted
from ...evaluation import Comparison, Selection
from ...evaluation.comparators.methods import MODEL, WITHOUT
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.confounders import MOSTLY
from ...evaluation.interpretation.positions import has_prognostic_dimension
from ...evaluation.scores.checks import CHECKS
from ...model.settings import criterion_of
from ..comparison import standing
from ..interpretation.clusters import artefact_warning
from ..interpretation.confounding import confounder_warnings
from ..names import feature_label, readable, set_name, view_name
from ..theme import p_label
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


def without_ids(study: Study, notes: Iterable[str]) -> list[str]:
    """The notes without patients' ids, which they give in brackets or in quotes."""
    ids, cleaned = set(map(str, study.cohort.X.index)), []
    for note in notes:
        if re.search(r"\b(patient|row|id|sample)s?\b", note):
            note = re.sub(r" \([^()]*\)", "", note)
        cleaned.append(re.sub(r"'([^']*)'", lambda m: "an id" if m[1] in ids else m[0], note))
    return list(dict.fromkeys(cleaned))


def statements(study: Study) -> list[Statement]:
    """The findings, led by the difference from the strongest comparator; then the doubts."""
    found = [
        Statement("Prediction", _prediction(study.comparison), "/compare"),
        Statement("Event", _event(study), "/"),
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
        return "This model has not been validated yet, so nothing is known of how well it predicts."
    return " ".join([*[comparison.verdict()] * has_rivals(comparison), standing(comparison)[0]])


def _event(study: Study) -> str:
    """Empty unless events have several causes."""
    if len(causes(study.cohort.y)) < 2:
        return ""
    if study.model.cause is None:
        return "No cause was chosen, so events of every cause count."
    return f"All of this is about “{study.model.cause}”, with which the other causes compete."


def _added_value(study: Study) -> str:
    """Whether the omics say more than the covariates, and whether that makes for better ranks."""
    value, said = study.model.fitted_.omics_value, []
    if study.cohort.views == [CLINICAL]:
        return ""
    if CLINICAL not in study.cohort.views:
        return "With no clinical covariates, it is not known whether the omics add to them."
    if value is not None and np.isfinite(value.p_added):
        said.append(
            f"There is {'' if value.adds_to_covariates else 'no clear '}evidence that the omics "
            f"say more about the outcome than the clinical covariates do "
            f"({p_label(value.p_added)})."
        )
    differences = study.comparison.differences() if study.comparison else None
    if differences is not None and "clinical_cox" in differences.dropna(subset="lower").index:
        gain, lower, upper = differences.loc["clinical_cox", ["difference", "lower", "upper"]]
        said.append(
            f"Against a Cox model of the covariates alone, Uno's C changes by {gain:+z.3f} (95% "
            f"interval {lower:+.3f} to {upper:+.3f}), which "
            f"{'could be noise' if lower <= 0 <= upper else 'is more than noise would explain'}."
        )
    return " ".join(said) or "Whether the omics add to the clinical covariates was not tested."


def _search(study: Study) -> Selection | None:
    """The one that chose this model's dimensions, unless they were set."""
    model = study.model
    if model.selection_["n_latent"].nunique() < 2:
        return None
    return Selection(model.selection_, criterion_of(model.get_params()), [])


def _dimensions(study: Study) -> str:
    model, shares = study.model, study.model.variance_explained_["total"]
    low, high = f"{shares.min():.0%}", f"{shares.max():.0%}"
    explained = f"{low} of the" if low == high else f"{low} to {high} of each view's"
    if search := _search(study):
        subject = "It explains" if model.n_latent_ == 1 else "They explain"
        return f"{search.advice()} {subject} {explained} variance."
    count = counted(model.n_latent_, "dimension")
    return f"As set, the model has {count}, explaining {explained} variance."


def _first_dimension(study: Study) -> str:
    value = study.model.fitted_.omics_value
    if value is not None and not value.is_prognostic:
        return " ".join(value.sentences()[:2])
    loadings, names = study.atlas.loadings[:, 0], study.model.fitted_.loading_names
    ways, notable = [], np.abs(loadings).max() / 2
    for verb, own in (("rises", loadings), ("falls", -loadings)):
        if top := [i for i in np.argsort(-own, kind="stable")[:_NAMED] if own[i] >= notable]:
            ways.append(f"{verb} with {joined(feature_label(*names[i]) for i in top)}")
    source = "covariates" if study.cohort.views == [CLINICAL] else "omics"
    text = f"It is the risk that the {source} carry, and higher is worse. "
    text *= has_prognostic_dimension(study.model)
    text += f"It {', and '.join(ways)}. " if ways else ""
    if study.interpretation is None:
        return text.strip()
    pathways, related = study.interpretation.pathways, study.interpretation.confounders
    related = related[(related["dimension"] == 1) & (related["kind"] == "clinical")]
    if len(related) and source == "omics" and (related["explained"] >= MOSTLY).any():
        row = related.loc[related["explained"].idxmax()]
        text += f"It largely follows {readable(row['variable'])} ({row['explained']:.0%} of it). "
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
    model, comparison = study.model, study.comparison
    warnings = without_ids(study, study.warnings)
    if not model.converged_ and not any("converge" in warning for warning in warnings):
        yield "The fit did not converge, so its estimates cannot be relied on.", "/latent"
    yield from ((warning, "/latent") for warning in warnings)
    if comparison is not None and not standing(comparison)[1]:
        yield "The model is not shown to beat chance, so its risks may be noise.", "/compare"
    if comparison is not None and (comparison.scores["failure"] != "").any():
        yield "Some folds failed, and are left out of the scores.", "/compare"
    if study.interpretation is not None:
        for warning in confounder_warnings(study.interpretation.confounders):
            yield warning, "/confounders"
        if warning := artefact_warning(study.interpretation):
            yield warning, "/subtypes"
    checks = comparison.checks if comparison is not None else pd.DataFrame()
    for name, check in checks.iterrows():
        if check["concern"] and name != "events":
            yield f"{CHECKS[name]}. {check['sentence']}", "/compare"
    if (events := int(study.outcome["event"].sum())) < _FEW_EVENTS:
        yield f"With only {counted(events, 'event')}, all estimates are imprecise.", "/"
    if (search := _search(study)) and search.count().is_capped:
        yield (
            "The number of dimensions is the largest tried, so it is a lower bound.",
            "/dimensions",
        )
    if model.screen is not None:
        yield "Screening on these outcomes flatters the map and the loadings.", "/latent"
    if lacking := int((study.known == 0).any(axis=1).sum()):
        bias = "If that is related to their outcome, the estimates may be biased."
        yield f"A whole view is absent for {counted(lacking, 'patient')}. {bias}", "/"
    yield "These are associations in one cohort. Confirm them in another.", "/compare"
