"""The few sentences that an analysis opens on, on its Summary page and in its report."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cohort.cohort import CLINICAL
from ...errors import counted
from ...evaluation import Comparison, Selection
from ...evaluation.comparators.methods import MODEL, WITHOUT
from ...evaluation.interpretation.associations import FDR
from ...evaluation.interpretation.confounders import MOSTLY
from ...evaluation.interpretation.pathways import Pathways
from ...evaluation.interpretation.positions import has_prognostic_dimension
from ...evaluation.scores.checks import CHECKS
from ...model.settings import criterion_of
from ..comparison import standing
from ..dimensions import model_in_force
from ..interpretation.clusters import artefact_warning
from ..interpretation.confounding import confounder_warnings
from ..names import feature_label, joined, readable, set_name, view_name
from ..tables import absent_views
from ..theme import duration
from ..verdicts import omics_gain, omics_sentences, refit_note
from .study import SecondCohort, Study

DISTRUST = "What to distrust"
# A judgement, after the usual rule of thumb that validating a model takes a hundred events.
_FEW_EVENTS = 100
_NAMED = 3  # features, each way


class Statement(NamedTuple):
    topic: str
    text: str
    page: str | None  # the path and any fragment of the page that shows the same; None if none does


Claim = tuple[str, str | None]  # a statement without its topic


def without_ids(study: Study, notes: Iterable[str]) -> list[str]:
    """Return the notes without patients' ids, which they give in brackets or in quotes."""
    ids, cleaned = set(map(str, study.cohort.X.index)), []
    for note in notes:
        if re.search(r"\b(patient|row|id|sample)s?\b", note):
            note = re.sub(r" \([^()]*\)", "", note)
        cleaned.append(re.sub(r"'([^']*)'", lambda m: "an id" if m[1] in ids else m[0], note))
    return list(dict.fromkeys(cleaned))


def statements(study: Study) -> list[Statement]:
    """Return the findings, led by the difference from the strongest comparator, then the doubts."""
    interpretation = study.interpretation
    claims: dict[str, Iterable[Claim]] = {
        "Prediction": [(_prediction(study.comparison), _scores_page(study.comparison))],
        "Second cohort": map(_second_cohort, study.seconds),
        "Event": [(_event(study), "/")],
        "Added value": _added_value(study),
        "Dimensions": _dimensions(study),
        "Dimension 1": _first_dimension(study),
        "Subtypes": [(interpretation.subtypes.verdict(), "/subtypes")] if interpretation else [],
        DISTRUST: _doubts(study),
    }
    return [
        Statement(topic, text, page) for topic in claims for text, page in claims[topic] if text
    ]


def findings_and_doubts(study: Study) -> tuple[dict[str, str], list[str]]:
    """Return the statements as plain text: a paragraph for each topic, and a list of doubts."""
    texts = defaultdict(list)
    for statement in statements(study):
        texts[statement.topic].append(statement.text)
    doubts = texts.pop(DISTRUST)
    return {topic: " ".join(sentences) for topic, sentences in texts.items()}, doubts


def _scores_page(comparison: Comparison | None) -> str:
    """Return the page that gives the model's score. Compare is empty until it has rivals."""
    return "/compare" if comparison is None or has_rivals(comparison) else "/patient"


def has_rivals(comparison: Comparison) -> bool:
    return any(m != MODEL and not m.startswith(WITHOUT) for m in comparison.scores["method"])


def _prediction(comparison: Comparison | None) -> str:
    if comparison is None:
        return "This model has not been validated yet, so nothing is known of how well it predicts."
    return " ".join([*[comparison.verdict()] * has_rivals(comparison), standing(comparison)[0]])


def _event(study: Study) -> str:
    """Say which cause is analysed. Return "" unless events have several causes."""
    if not study.outcome.events_by_cause:
        return ""
    if study.outcome.cause is None:
        return "No cause was chosen, so events of every cause count."
    return f"All of this is about {study.outcome.event_name}, with which the other causes compete."


def _added_value(study: Study) -> Iterator[Claim]:
    """Say whether the omics tell more than the covariates, and whether that improves the ranks."""
    if study.cohort.views == [CLINICAL]:
        return
    value, gain = study.model.fitted_.omics_value, ""
    if value is not None:  # any verdict against dimension 1 comes under its own topic
        yield " ".join(omics_sentences(study.model)[not value.is_prognostic :]), "/latent"
    if study.comparison is not None:
        yield (gain := omics_gain(study.comparison)), "/compare"
    if CLINICAL not in study.cohort.views:
        yield "With no clinical covariates, it is not known whether the omics add to them.", None
    elif not gain and (value is None or np.isnan(value.p_added)):
        yield "Whether the omics add to the clinical covariates was not tested.", None


def _second_cohort(second: SecondCohort) -> Claim:
    estimate, lower, upper = second.validation.scores.loc["uno_c"]
    text = (
        f"On {second.title}, Uno's C is {estimate:.3f} (95% interval {lower:.3f} to {upper:.3f}). "
        + second.outcome.describe_horizon_beside(second.run, duration)
    )
    return text, f"/compare{second.fragment}"


def _concerns(checks: pd.DataFrame) -> list[str]:
    """Return the checks that failed. Too few events are left to a doubt of their own."""
    return [
        f"{CHECKS[name]}. {check['sentence']}"
        for name, check in checks.iterrows()
        if check["concern"] and name != "events"
    ]


def _search(study: Study) -> Selection | None:
    """Return the search that chose this model's dimensions, or None if they were set."""
    model = study.model
    if model.selection_["n_latent"].nunique() < 2:
        return None
    return Selection(model.selection_, criterion_of(model.get_params()), [])


def _dimensions(study: Study) -> Iterator[Claim]:
    """Give the advice of the Dimensions page, and say what the fitted model has and explains."""
    model, shares = study.model, study.model.variance_explained_["total"]
    low, high = f"{shares.min():.0%}", f"{shares.max():.0%}"
    explained = f"{low} of the" if low == high else f"{low} to {high} of each view's"
    if search := _search(study):
        search, page = (study.selection, "/dimensions") if study.selection else (search, None)
        yield f"{search.advice()} {model_in_force(model, search)}".strip(), page
        subject = "It explains" if model.n_latent_ == 1 else "They explain"
        yield f"{subject} {explained} variance.", "/latent"
    else:
        count = counted(model.n_latent_, "dimension")
        yield f"As set, the model has {count}, explaining {explained} variance.", "/latent"


def _first_dimension(study: Study) -> Iterator[Claim]:
    """Say which features, clinical column and gene set go with dimension 1."""
    value = study.model.fitted_.omics_value
    if value is not None and not value.is_prognostic:
        yield omics_sentences(study.model)[0], "/latent"
        return
    loadings, names = study.atlas.loadings[:, 0], study.model.fitted_.loading_names
    ways, notable = [], np.abs(loadings).max() / 2
    for verb, signed in (("rises", loadings), ("falls", -loadings)):
        if top := [i for i in np.argsort(-signed, kind="stable")[:_NAMED] if signed[i] >= notable]:
            ways.append(f"{verb} with {joined(feature_label(*names[i]) for i in top)}")
    source = "covariates" if study.cohort.views == [CLINICAL] else "omics"
    text = f"It is the risk that the {source} carry, and higher is worse. "
    text *= has_prognostic_dimension(study.model)
    text += f"It {', and '.join(ways)}. " if ways else ""
    yield text.strip(), "/latent"
    if study.interpretation is None:
        return
    pathways, related = study.interpretation.pathways, study.interpretation.confounders
    related = related[(related["dimension"] == 1) & (related["kind"] == "clinical")]
    if len(related) and source == "omics" and (related["explained"] >= MOSTLY).any():
        row = related.loc[related["explained"].idxmax()]
        follows = f"{readable(row['variable'])} ({row['explained']:.0%} of it)"
        yield f"It largely follows {follows}.", "/confounders"
    yield _best_gene_set(pathways), "/pathways"


def _best_gene_set(pathways: Pathways) -> str:
    if pathways.table.empty:
        return "Too few features matched the gene sets to test any."
    if (best := pathways.best().get(1)) is None:
        return f"No gene set goes with it at {FDR:.0%} FDR."
    count = int((pathways.findings()["dimension"] == 1).sum())
    return (
        f"Of {counted(count, 'gene set')} found at {FDR:.0%} FDR, the best supported is "
        f"“{set_name(best['gene_set'])}” in {view_name(best['view'])}, which "
        f"{'rises' if best['effect'] > 0 else 'falls'} along it."
    )


def _doubts(study: Study) -> Iterator[Claim]:
    """Yield each reason for distrust with the page that shows it, the gravest first."""
    model, comparison = study.model, study.comparison
    warnings = without_ids(study, study.warnings)
    on_compare = "/compare" if comparison is not None and has_rivals(comparison) else None
    yield refit_note(model), "/latent"
    if not model.converged_ and not any("converge" in warning for warning in warnings):
        yield "The fit did not converge, so its estimates cannot be relied on.", "/latent"
    yield from ((warning, "/latent") for warning in warnings)
    if comparison is not None and not standing(comparison)[1]:
        yield (
            "The model is not shown to beat chance, so its risks may be noise.",
            _scores_page(comparison),
        )
    if comparison is not None and (comparison.scores["failure"] != "").any():
        yield "Some folds failed, and are left out of the scores.", on_compare
    if study.interpretation is not None:
        for warning in confounder_warnings(study.interpretation.confounders):
            yield warning, "/confounders"
        if warning := artefact_warning(study.interpretation):
            yield warning, "/subtypes"
    checks = comparison.checks if comparison is not None else pd.DataFrame()
    yield from ((concern, on_compare) for concern in _concerns(checks))
    for second in study.seconds:
        for concern in _concerns(second.validation.checks):
            yield f"On {second.title}: {concern}", f"/compare{second.fragment}"
    if (events := study.outcome.n_events) < _FEW_EVENTS:
        yield f"With only {counted(events, 'event')}, all estimates are imprecise.", "/"
    if (search := _search(study)) and search.count().is_capped:
        page = "/dimensions" if study.selection and study.selection.count().is_capped else None
        yield "The number of dimensions is the largest tried, so it is a lower bound.", page
    if model.screen is not None:
        yield "Screening on these outcomes flatters the map and the loadings.", None
    if absent := absent_views(study.known, study.outcome):
        bias = "If that is related to their outcome, the estimates may be biased."
        yield f"{absent} {bias}", "/"
    if study.seconds:
        yield (
            "These are associations. A second cohort tests the predictions, and no other finding.",
            None,
        )
    else:
        yield "These are associations in one cohort. Confirm them in another.", None
