"""The `fit` command."""

import argparse

import pandas as pd

from ..evaluation.outcome import AnalysedOutcome
from ..figures.hazard_ratios import changing_curves, ratio_table
from ..figures.theme import duration, ratio_interval
from ..figures.verdicts import omics_sentences
from ..model.fitted.explanation import changing_effects
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, fit)
    arguments.add_cohort(parser)
    arguments.add_model(parser)
    arguments.add_output(parser, "save the model here")


def fit(options: argparse.Namespace) -> Output:
    """Fit the model to a cohort."""
    arguments.check_destination(options.output)
    cohort, model = arguments.cohort_and_model(options)
    with progress_bar() as progress:
        model.fit(cohort.X, cohort.y, progress=progress, groups=cohort.groups)
    if options.output:
        model.save(options.output)
    names = (
        "n_latent",
        "kernel",
        "estimate",
        "converged",
        "log_evidence",
        "coef",
        "shape",
        "scale",
        "time_unit",
        "hyperparameters",
    )
    outcome = AnalysedOutcome.for_model(model, cohort)
    ratios, key = ratio_table(model)
    lines = [
        f"{cohort.name}: {outcome.describe_patients()}, {outcome.describe_events()}",
        *omics_sentences(model),
        *(_course(*change, outcome) for change in changing_curves(model).items()),
        f"q = {model.n_latent_}, {model.estimate_} estimate, "
        f"{'converged' if model.converged_ else 'NOT converged'}",
        f"Log evidence {model.log_evidence_:,.1f}",
        f"Weibull shape {model.shape_:.3g}, scale {model.scale_:,.4g} {model.time_unit_}",
        f"Saved to {options.output}"
        if options.output
        else "Not saved: add --output model.npz to keep it.",
    ]
    explained = model.variance_explained_.rename_axis("view").reset_index()
    facts = {name: getattr(model, f"{name}_") for name in names}
    facts |= {
        **{name: getattr(model, name) for name in ("variant", "cause", "adjust_for")},
        "strata": outcome.strata,
        "variance_explained": explained,
        "hazard_ratios": model.hazard_ratios(full=True),
        "changing_effects": changing_effects(model.fitted_),
    }
    tables = [explained.rename(columns={"view": "variance explained"})]
    tables += [ratios.as_shown(), f"Hazard ratios. {key}"] * bool(ratios.rows)
    return Output(facts, lines, tables, [*cohort.notes, *model.notes_])


def _course(label: str, curve: pd.DataFrame, outcome: AnalysedOutcome) -> str:
    """Say how an effect changes over time, by the two ends of its curve."""
    early, late = (
        f"{ratio_interval(end.hazard_ratio, end.lower, end.upper)} at "
        f"{duration(end.time, outcome.unit)}"
        for end in curve.iloc[[0, -1]].itertuples()
    )
    return (
        f"{label} changes over time: its predicted hazard ratio is {early} and {late}"
        f"{outcome.on_clock}."
    )
