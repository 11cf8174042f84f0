"""The `report` command."""

import argparse
from pathlib import Path

from ..evaluation import Selection, cross_validate
from ..evaluation.comparators.methods import MODEL
from ..files import replacing
from ..progress import portion
from . import commands
from .printing import Output


def add_to(parsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """It takes all that `compare` does, `--json` and `--help` included."""
    parser = parsers.add_parser(
        "report",
        help=report.__doc__,
        description=report.__doc__,
        parents=[parsers.choices["compare"]],
        add_help=False,
        allow_abbrev=False,
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default="report.html",
        metavar="FILE",
        help="default: %(default)s",
    )
    parser.set_defaults(run=report)


def report(options: argparse.Namespace) -> Output:
    """Fit, cross-validate and write a self-contained HTML report."""
    from ..evaluation.interpretation.atlas import Atlas
    from ..figures import report as document  # loads Plotly and lifelines
    from ..figures.report import prose

    commands._check_destination(options.output)
    cohort, model = commands._cohort_and_model(options)
    left_out = commands._cohort(options).views if options.views else []
    with commands._progress_bar() as progress:
        comparison = cross_validate(
            cohort,
            model,
            n_folds=options.folds,
            n_repeats=options.repeats,
            methods=options.methods and [MODEL, *options.methods],
            each_view=options.each_view,
            horizon=options.horizon,
            random_state=options.seed,
            n_jobs=model.n_jobs,
            progress=portion(progress, 0, 0.9),
        )
        model.fit(cohort.X, cohort.y, progress=portion(progress, 0.9, 1))
    searched = model.selection_["n_latent"].nunique() > 1
    study = document.Study(
        cohort,
        model,
        Atlas.of(model, cohort),
        comparison,
        Selection(model.selection_, model.criterion, []) if searched else None,
        comparison if options.each_view else None,
        tuple(view for view in left_out if view not in cohort.views),
    )
    with replacing(options.output) as stream:
        stream.write(document.report(study).encode())
    facts = {
        "output": str(options.output),
        "summary": prose.summary(study),
        "methods": prose.methods(study),
        "scores": comparison.summary().reset_index(),
        "limitations": prose.limitations(study),
    }
    lines = [*prose.summary(study), f"Wrote {options.output}"]
    return Output(facts, lines, [], [*cohort.notes, *model.notes_, *comparison.notes])
