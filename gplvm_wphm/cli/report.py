"""The `report` command."""

import argparse

from ..evaluation import Selection, cross_validate
from ..evaluation.comparators.methods import MODEL
from ..files import replacing
from ..progress import portion
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, report)
    arguments.add_cohort(parser)
    arguments.add_model(parser)
    arguments.add_cross_validation(parser)
    arguments.add_output(parser, "default: %(default)s", "report.html")


def report(options: argparse.Namespace) -> Output:
    """Fit, cross-validate and write a self-contained HTML report."""
    from ..evaluation.interpretation.atlas import Atlas
    from ..figures import report as document  # loads Plotly and lifelines
    from ..figures.report import prose

    arguments.check_destination(options.output)
    cohort, model = arguments.cohort_and_model(options)
    left_out = arguments.cohort_of(options).views if options.views else []
    settings = arguments.cross_validation_settings(options)
    settings["methods"] = options.methods and [MODEL, *options.methods]
    with progress_bar() as progress:
        comparison = cross_validate(cohort, model, **settings, progress=portion(progress, 0, 0.9))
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
