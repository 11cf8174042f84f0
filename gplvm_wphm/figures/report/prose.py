"""The report's words. Every setting and number in them is read from the study."""

import re

import pandas as pd

from ... import __version__
from ...cohort.cohort import CLINICAL
from ...errors import counted
from ...evaluation import Comparison
from ...evaluation.comparators.methods import MODEL, WITHOUT, method_name
from ...evaluation.interpretation.clustering import STABLE
from ...evaluation.interpretation.gene_sets import BUILT_IN, CREDIT
from ...evaluation.interpretation.positions import has_prognostic_dimension
from ...evaluation.scores.design import design_notes
from ...model.estimator import GPLVMWPHM
from ...model.settings import VARIANTS, criterion_of
from ...model.variants.extended.cross_fitting import N_FOLDS
from ..names import joined, view_name
from ..theme import duration, kernel_label
from .study import Study
from .summary import findings_and_doubts, without_ids

_CRITERIA = {
    "reproducibility": "how many reproduce between random halves of the patients",
    "evidence": "the approximate Bayesian evidence",
    "bic": "BIC",
}
FOR_THE_AUTHORS = {
    "Background and aims": "The intended use, users and population, and why a model is needed.",
    "Data": "The source, setting, dates and eligibility, and any exclusions made before import.",
    "Outcome": "What the event is, when the clock starts, and whether assessors were blinded.",
    "Predictors": "How and when each was measured, and that none postdates the start of follow-up.",
    "Treatments": "What patients received, and how that bears on the predictions.",
    "Sample size": "Why this number of patients, and whether it is enough.",
    "Fairness": "Who is under-represented, and performance in the groups that matter.",
    "Other analyses": "Every other setting or model that was tried on these patients.",
    "Open science": "Funding, conflicts, ethical approval, protocol, registration, data and code.",
    "Involvement": "Any part that patients or the public had in the study.",
    "Use in practice": "Who would enter values, how poor ones are handled, and what comes next.",
}


def _data(study: Study) -> str:
    cohort, model, outcome = study.cohort, study.model, study.outcome
    views = joined(
        f"{view_name(name)} ({counted(n, 'feature')})" for name, n in study.widths.items()
    )
    text = (
        f"We analysed {outcome.describe_patients()} with {outcome.describe_events()}; times were "
        f"right-censored and measured in {outcome.unit}. {outcome.describe_clock(duration)} "
        f"The candidate predictors were {views}"
    )
    text += f", leaving out {joined(study.views_left_out)}. " if study.views_left_out else ". "
    text += _design(study) + (
        "Features were standardised, categories became indicators and constant ones were dropped. "
    )
    if VARIANTS[model.variant].is_robust:
        text += (
            "Features with a long upper tail were log-transformed, and values were limited to four "
            "standard deviations from the mean. "
        )
    if model.screen is not None:
        text += (
            f"Screening by univariate Cox models kept at most {counted(model.screen, 'feature')}"
            f"{', besides the clinical ones' if CLINICAL in cohort.views else ''}. "
        )
    return text + (
        f"The model used {int(study.atlas.used.sum()):,} of {len(study.atlas.used):,} features. "
        "Unknown values and absent views were integrated out, assuming them missing at random."
    )


def _model(study: Study) -> str:
    model, tried = study.model, study.model.selection_
    names = list(dict.fromkeys(model.kernel_.values()))
    kernels = f"a {kernel_label(names[0]).lower()} kernel"
    if len(names) > 1:
        pairs = model.kernel_.items()
        kernels = joined(f"a {kernel_label(k).lower()} kernel for {view}" for view, k in pairs)
    criterion = _CRITERIA[criterion_of(model.get_params())]
    text = (
        "We fitted a Gaussian process latent variable model joined to a Weibull proportional "
        f"hazards model (GPLVM-WPHM; Barrett and Coolen), in the {model.variant} variant of "
        f"gplvm-wphm {study.earlier_release or __version__}, with {kernels} and "
        f"{counted(model.n_latent_, 'latent dimension')}. "
    )
    if model.n_latent == "auto":
        least, most = tried["n_latent"].min(), tried["n_latent"].max()
        text += f"The number of dimensions was chosen from {least} to {most} by {criterion}. "
    else:
        text += "The number of dimensions was set by the analyst. "
    if model.kernel == "auto":
        by = "held-out concordance" if criterion == _CRITERIA["reproducibility"] else criterion
        text += f"The kernel was chosen from those that could be fitted, by {by}. "
    if names != ["linear"]:
        text += f"Nonlinear fits were given {counted(model.n_starts, 'start')}. "
    if has_prognostic_dimension(model):
        text += _extended_hazard(model)
    elif VARIANTS[model.variant].has_covariates:  # as the first release fitted it
        direct = ", the clinical covariates" if model.fitted_.covariate_encoder else ""
        text += (
            f"The log hazard was linear in the latent position{direct} "
            "and what the position leaves unexplained in each view, with Gaussian priors whose "
            "variances were set by the evidence. Where those residuals were correlated, the "
            "coefficients were averaged with those of a regression weighted by each feature's Cox "
            "score. The baseline hazard was piecewise Weibull. "
        )
    else:
        text += "The log hazard was linear in the latent position, with the paper's priors. "
    outcome = "converged" if model.converged_ else "did not converge"
    return f"{text}The {model.estimate_} estimate was used, and it {outcome}."


def _extended_hazard(model: GPLVMWPHM) -> str:
    direct = (
        ", the clinical covariates, which could bend" if model.fitted_.covariate_encoder else ""
    )
    return (
        f"The log hazard summed terms in the latent position{direct}, what the position leaves "
        "unexplained in each view, and a few single features, with priors whose variances were set "
        "by the evidence. The baseline hazard was piecewise Weibull. Dimension 1 is the part of "
        "that risk which the views carry, and the others describe what is left. Each patient's "
        f"place on it came from the one of {N_FOLDS} fits that did not see their outcome. Hazard "
        "ratios are from an unpenalised Cox model of those positions and any covariates, with the "
        "variance for dimension 1 doubled to allow for that cross-fitting. "
    )


def _design(study: Study) -> str:
    """Describe entry times, causes, strata and adjustment, where there are any."""
    model, outcome, text = study.model, study.outcome, ""
    if outcome.has_delayed_entry:
        text += (
            "Patients were at risk only from their entry (left truncation), from which time "
            "observed and follow-up count. "
        )
    if outcome.has_competing:
        text += (
            f"The event of interest was {outcome.cause}. The other causes competed with it and had "
            "a hazard of their own, so hazard ratios are cause-specific and chances are cumulative "
            "incidences. "
        )
    if outcome.strata:
        text += f"Each level of {outcome.strata} had its own baseline hazard. "
    if model.adjust_for:
        text += f"The effect of {joined(model.adjust_for)} was regressed out of the other views. "
    return text


def _validation(study: Study, comparison: Comparison) -> str:
    scores, model = comparison.scores, study.model
    rivals = [m for m in scores["method"].unique() if m != MODEL and not m.startswith(WITHOUT)]
    learned = [
        "preprocessing",
        *(["the adjustment"] if model.adjust_for else []),
        *(["screening"] if model.screen is not None else []),
        *(["the number of dimensions"] if model.n_latent == "auto" else []),
        *(["the kernel"] if model.kernel == "auto" else []),
        "all penalties",
    ]
    outcome, repeated = study.outcome, bool(scores["repeat"].max() > 1)
    curves = "Aalen-Johansen" if outcome.has_competing else "Kaplan-Meier"
    variance = "Nadeau and Bengio's corrected variance"
    if len(comparison.standard_errors):
        variance = (
            "each patient's influence on C, widened for the folds' shared training patients, and "
            f"for other scores and for differences from {variance}"
        )
    scheme = f"{scores['fold'].max()}-fold cross-validation stratified by event"
    scheme += f", repeated {scores['repeat'].max()} times" * repeated
    if comparison.leave_out:
        scheme = f"leaving out each of the {scores['fold'].max()} levels of {comparison.leave_out}"
    scheme += ", keeping each patient's rows together" * ("group" in comparison.held_out)
    text = (
        f"Performance was estimated by {scheme} (seed {model.random_state}), "
        f"with {joined(learned)} learned inside each training fold. Discrimination was measured by "
        "Uno's C and the time-dependent AUC, and overall error by the integrated Brier score, "
        f"up to {outcome.describe_horizon(duration)}; Harrell's C used all "
        f"follow-up. Scores were averaged over folds, with 95% intervals from {variance}. "
        f"Calibration compared held-out predictions with {curves} estimates in groups "
        f"of like prediction{', in the first repeat' if repeated else ''}."
    )
    if MODEL in comparison.decision_curves:
        text += (
            " The same predictions gave the calibration slope, the ratio of observed to expected "
            "events, decision curves, and Grambsch and Therneau's test of proportional hazards."
        )
        text = " ".join([text, *design_notes(outcome.y, outcome.recorded, outcome.cause)])
    if rivals:
        text += f" The comparators, on the same folds, were {joined(map(method_name, rivals))}."
    return text


def _interpretation(study: Study) -> list[str]:
    if study.interpretation is None:
        return []
    pathways, text = study.interpretation.pathways, ""
    if len(pathways.table):
        text = (
            f"Gene sets ({pathways.collection}) were tested against the other genes measured in "
            "each view, on ranks, with the variance inflated for correlated genes as in CAMERA. "
        )
        if has_prognostic_dimension(study.model):
            text += (
                "For dimension 1, which was fitted to the outcome, a set's mean Cox score "
                "statistic had to stand out both from permuted outcomes and from permuted genes. "
            )
        text += (
            "The false discovery rate (FDR) was Benjamini and Hochberg's, within each dimension. "
        )
        text += f"{CREDIT} " if pathways.collection == BUILT_IN else ""
    text += (
        "Clinical and technical variables were related to the dimensions by the adjusted R² on "
        "ranks. Subtypes were sought by k-means, and accepted only with a prediction strength of "
        f"at least {STABLE} and a gap between every two clusters."
    )
    if study.scan is not None:
        adjusted = study.scan.adjusted_for
        text += (
            " Each feature was also given its own Cox model, with Efron's ties, "
            f"{f'adjusted for {joined(adjusted)}' if adjusted else 'unadjusted'}, and Wald's test. "
            "For the FDR, a feature with a kurtosis above 10 took the larger of that p and the "
            "likelihood ratio test's."
        )
    return [text]


def methods(study: Study) -> list[str]:
    comparison = study.comparison
    validated = _validation(study, comparison) if comparison else "The model was not validated."
    return [_data(study), _model(study), validated, *_interpretation(study)]


def flow(study: Study) -> list[tuple[str, list[str]]]:
    """Return the patient flow: each stage, and who was excluded on the way to it."""
    outcome, fitted, known = study.outcome, study.fitted, study.known
    used = outcome.among(fitted)
    at_import = [
        note
        for note in study.cohort.notes
        if re.search(r"(?i)left out [\d,]+ (patient|row|sample)", note)
    ]
    blank = f"{outcome.among(~fitted).describe_patients()} with no value in any feature used"
    endings = (f"{used.count(rows):,} {status}" for status, rows in used.by_status.items())
    model = f"{used.n_patients:,} used to fit the model: {', '.join(endings)}"
    if known.shape[1] > 1:
        complete = fitted & (known > 0).all(axis=1).to_numpy()
        model += f"; {outcome.among(complete).n_patients:,} with every view"
    stages = [
        (f"{outcome.describe_patients()} with an outcome", without_ids(study, at_import)),
        (model, [] if fitted.all() else [blank]),
    ]
    if study.comparison is not None:
        failed = study.comparison.held_out["percentile"].isna().to_numpy()
        lost = [f"{outcome.among(failed).describe_patients()} whose fold could not be fitted"]
        predicted = (
            f"{outcome.among(~failed).n_patients:,} predicted by a model that never saw them"
        )
        stages.append((predicted, lost if failed.any() else []))
    return stages


def limitations(study: Study) -> list[str]:
    """Return the summary's doubts, and then the other limitations."""
    model, unit = study.model, study.cohort.time_unit
    checks = study.comparison.checks if study.comparison else pd.DataFrame()
    tested = "net_benefit" in checks.index
    particular = {
        "The model was not validated at all.": study.comparison is None,
        "The number of dimensions was set by hand. If it was chosen on these patients, the scores "
        "are optimistic.": model.n_latent != "auto",
        "The published variant's curves carry no uncertainty.": not VARIANTS[
            model.variant
        ].has_bands,
    }
    return [
        *findings_and_doubts(study)[1],
        *(text for text, applies in particular.items() if applies),
        "This report holds no external validation. Cross-validation does not show how the model "
        "fares in other hospitals, periods or assays, and flatters the best of several tries.",
        "The map and the hazard ratios come from a fit to all patients, whose outcomes shaped it. "
        * (not has_prognostic_dimension(model))
        + "Hazard ratios are associations, not effects of treatment.",
        "Censoring is assumed to be uninformative, which cannot be tested."
        + " Hazards are assumed proportional, which was not tested." * (not tested)
        + " Competing events are not modelled." * (not study.outcome.has_competing),
        f"Predictions past {duration(model.follow_up_, unit)}{study.outcome.on_clock}, where "
        "follow-up ends, are extrapolations.",
        "Performance in subgroups was not assessed."
        + " Nor was clinical usefulness." * (not tested),
    ]
