"""The `compare` command."""

import argparse

from .. import evaluation
from ..evaluation.comparators.methods import MODEL
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.checks import CHECKS
from ..evaluation.scores.metrics import METRICS
from ..evaluation.validation.comparison import describe_folds
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, compare)
    arguments.add_cohort(parser)
    arguments.add_model(parser)
    arguments.add_cross_validation(parser)


def compare(options: argparse.Namespace) -> Output:
    """Cross-validate the model against its comparators."""
    cohort, model = arguments.cohort_and_model(options)
    settings = arguments.cross_validation_settings(options)
    with progress_bar() as progress:
        result = evaluation.cross_validate(cohort, model, **settings, progress=progress)
    summary, differences = result.summary().reset_index(), result.differences().reset_index()
    outcome = AnalysedOutcome.for_model(model, cohort, result.horizon)
    lines = [f"{describe_folds(result)}; scored up to {outcome.describe_horizon()}"]
    facts = {"horizon": result.horizon, "time_unit": cohort.time_unit, "summary": summary}
    facts |= {
        name: getattr(result, name) for name in ("scores", "over_time", "calibration", "fits")
    }
    facts["differences"] = {metric: result.differences(metric).reset_index() for metric in METRICS}
    facts["intervals"] = {metric: result.intervals(metric).reset_index() for metric in METRICS}
    facts |= {name: getattr(result, name).reset_index() for name in ("checks", "decision_curves")}
    tables = [summary]
    if len(differences):
        facts["verdict"] = result.verdict()
        lines.append(result.verdict())
        tables.append(differences.rename(columns={"method": f"uno_c of {MODEL}, less that of"}))
    lines += [f"{CHECKS[name]}. {sentence}" for name, sentence in result.checks["sentence"].items()]
    return Output(facts, lines, tables, [*cohort.notes, *result.notes])
