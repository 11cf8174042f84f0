"""The `select` command."""

import argparse

from .. import evaluation
from ..evaluation.descriptive import against_chosen
from ..model.kernels import KERNELS
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, select)
    arguments.add_cohort(parser)
    arguments.add_model(parser, q_and_kernel=False)
    parser.add_argument(
        "--kernels", nargs="+", choices=KERNELS, default=list(KERNELS), help="default: all"
    )


def select(options: argparse.Namespace) -> Output:
    """Choose the number of latent dimensions and the kernel."""
    cohort, model = arguments.cohort_and_model(options)
    with progress_bar() as progress:
        selection = evaluation.select_dimensions(
            cohort, model, kernels=options.kernels, progress=progress
        )
    best, alone = (
        selection.best(survival)[["kernel", "n_latent"]].to_dict() for survival in (True, False)
    )
    lines = [
        f"Best by {selection.criterion}: q = {best['n_latent']}, {best['kernel']} kernel",
        selection.advice(),
        f"Without survival: q = {alone['n_latent']}, {alone['kernel']} kernel",
    ]
    if selection.count().is_capped:
        lines.append("The curve has not turned, so this q is a lower bound. Raise --max-latent.")
    if "c_gain" in (shown := against_chosen(selection)):
        lines.append("c_gain is the gain in C over the chosen candidate, with its 95% limits.")
    facts = {
        "criterion": selection.criterion,
        "best": best,
        "best_without_survival": alone,
        "has_turned": selection.has_turned(),
        "advice": selection.advice(),
        "table": shown.join(selection.table.filter(["held_out_c", "fold_c"])),
    }
    counts = shown.filter(regex="_reproducible$|^n_examined$")  # alike in every row: see the advice
    return Output(
        facts, lines, [shown.drop(columns=counts.columns)], [*cohort.notes, *selection.notes]
    )
