"""The `report` command."""

import argparse

from ..errors import collected_warnings
from ..evaluation import Selection, cross_validate
from ..evaluation.comparators.methods import MODEL
from ..evaluation.interpretation.gene_sets import as_gene_sets
from ..evaluation.interpretation.overview import Interpretation
from ..evaluation.interpretation.scan import run_scan
from ..files import replacing
from ..model.settings import criterion_of
from ..progress import portion
from . import arguments
from .printing import Output, progress_bar


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, report)
    arguments.add_cohort(parser)
    arguments.add_model(parser)
    arguments.add_cross_validation(parser)
    arguments.add_gene_sets(parser)
    arguments.add_output(parser, "default: %(default)s", "report.html")


def report(options: argparse.Namespace) -> Output:
    """Fit, cross-validate and write a self-contained HTML report."""
    from ..evaluation.interpretation.atlas import Atlas
    from ..figures import report as document  # loads Plotly
    from ..figures.report import prose
    from ..figures.report.summary import findings_and_doubts

    arguments.check_destination(options.output)
    gene_sets, whole = as_gene_sets(options.gene_sets), arguments.cohort_of(options)
    options.methods = options.methods and [MODEL, *options.methods]
    cohort, model = arguments.cohort_and_model(options, whole)
    settings = arguments.cross_validation_settings(options)
    with progress_bar() as progress:
        comparison = cross_validate(cohort, model, **settings, progress=portion(progress, 0, 0.9))
        with collected_warnings() as warned:
            model.fit(
                cohort.X, cohort.y, progress=portion(progress, 0.9, 0.95), groups=cohort.groups
            )
        interpretation = Interpretation.of(model, whole, gene_sets, portion(progress, 0.95, 1))
        scan = run_scan(whole, (), model.cause, model.strata)
    searched = model.selection_["n_latent"].nunique() > 1
    study = document.Study(
        cohort,
        model,
        Atlas.of(model, cohort),
        comparison,
        Selection(model.selection_, criterion_of(model.get_params()), []) if searched else None,
        comparison if options.each_view else None,
        tuple(view for view in whole.views if view not in cohort.views),
        interpretation=interpretation,
        scan=scan,
        warnings=warned,
    )
    with replacing(options.output) as stream:
        stream.write(document.report(study).encode())
    findings, doubts = findings_and_doubts(study)
    summary = [*findings.values(), *doubts]
    facts = {
        "output": str(options.output),
        "summary": summary,
        "methods": prose.methods(study),
        "scores": comparison.summary().reset_index(),
        "limitations": prose.limitations(study),
    }
    lines = [*summary, f"Wrote {options.output}"]
    return Output(facts, lines, [], [*cohort.notes, *model.notes_, *comparison.notes])
