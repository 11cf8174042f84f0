"""The `scan` command."""

import argparse

from ..evaluation.interpretation.scan import run_scan
from . import arguments
from .printing import Output, progress_bar, write_csv

_LISTED = 20


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, scan)
    arguments.add_cohort(parser)
    arguments.add_design(parser, "clinical columns to put in every model")
    arguments.add_output(parser, "write every feature's result here, as CSV")


def scan(options: argparse.Namespace) -> Output:
    """Fit a Cox model to each feature in turn, and list the strongest."""
    arguments.check_destination(options.output)
    cohort = arguments.cohort_of(options)
    with progress_bar() as progress:
        result = run_scan(cohort, options.adjust_for, options.cause, options.strata, progress)
    if options.output:
        write_csv(result.table, options.output)
    top = result.table.dropna(subset="fdr").sort_values(["fdr", "p"]).head(_LISTED)
    facts = {"adjusted_for": result.adjusted_for, "features": result.table}
    notes = [*cohort.notes, *result.notes]
    return Output(
        facts, [result.verdict()], [top.drop(columns=["p_likelihood_ratio", "note"])], notes
    )
