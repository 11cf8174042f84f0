"""The `fit` command."""

import argparse

from ..evaluation.outcome import AnalysedOutcome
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
    lines = [
        f"{cohort.name}: {outcome.describe_patients()}, {outcome.describe_events()}",
        *(model.fitted_.omics_value.sentences() if model.fitted_.omics_value else ()),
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
        "hazard_ratios": model.hazard_ratios(),
    }
    tables = [explained.rename(columns={"view": "variance explained"}), facts["hazard_ratios"]]
    return Output(facts, lines, tables, [*cohort.notes, *model.notes_])
