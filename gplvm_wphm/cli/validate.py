"""The `validate` command."""

import argparse

from .. import evaluation
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.checks import CHECKS
from ..model.estimator import GPLVMWPHM
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, validate)
    parser.add_argument("model", help="a file saved by fit")
    arguments.add_cohort(parser)
    arguments.add_horizon(parser)
    about = "first give each omics feature the training cohort's mean and spread, by rank"
    parser.add_argument("--rescale", action="store_true", help=about)


def validate(options: argparse.Namespace) -> Output:
    """Score a saved model on a second cohort."""
    model, cohort = GPLVMWPHM.load(options.model), arguments.cohort_of(options)
    with progress_bar() as progress:
        result = evaluation.validate(
            model, cohort, horizon=options.horizon, rescale=options.rescale, progress=progress
        )
    outcome = AnalysedOutcome.of(cohort, model.cause, horizon=result.horizon)
    lines = [
        f"{cohort.name}: scored up to {outcome.describe_horizon()}, with 95% intervals",
        f"Its own Kaplan-Meier curve has an integrated Brier score of {result.reference_brier:.3f}",
    ]
    scores = result.scores.reset_index()
    facts = {name: getattr(result, name) for name in ("horizon", "reference_brier", "calibration")}
    facts |= {
        "time_unit": cohort.time_unit,
        "scores": scores,
        "checks": result.checks.reset_index(),
    }
    lines += [f"{CHECKS[name]}. {sentence}" for name, sentence in result.checks["sentence"].items()]
    return Output(facts, lines, [scores, result.calibration], [*cohort.notes, *result.notes])
