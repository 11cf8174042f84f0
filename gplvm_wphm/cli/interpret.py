"""The `interpret` command."""

import argparse

from ..evaluation.interpretation.associations import FDR
from ..evaluation.interpretation.gene_sets import as_gene_sets
from ..evaluation.interpretation.overview import Interpretation
from ..progress import portion
from . import arguments
from .predict import new_patients
from .printing import Output, progress_bar, write_csv

_LISTED = 5


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, interpret)
    arguments.add_cohort(parser)
    arguments.add_model(parser)
    arguments.add_gene_sets(parser)
    about = "also give the subtypes of these new patients, laid out as for predict"
    parser.add_argument("--patients", metavar="PATH", help=about)
    arguments.add_output(parser, "write every gene set's result here, as CSV")


def interpret(options: argparse.Namespace) -> Output:
    """Fit the model, and find its dimensions' pathways, confounders and subtypes."""
    from ..figures.interpretation.confounding import confounder_warnings  # loads Plotly

    arguments.check_destination(options.output)
    gene_sets, whole = as_gene_sets(options.gene_sets), arguments.cohort_of(options)
    cohort, model = arguments.cohort_and_model(options, whole)
    with progress_bar() as progress:
        model.fit(cohort.X, cohort.y, progress=portion(progress, 0, 0.7), groups=cohort.groups)
        interpretation = Interpretation.of(model, whole, gene_sets, portion(progress, 0.7, 1))
    pathways, subtypes = interpretation.pathways, interpretation.subtypes
    if options.output:
        write_csv(pathways.table, options.output)
    flags = confounder_warnings(interpretation.confounders)
    lines = [
        f"{cohort.name}: q = {model.n_latent_}; gene sets: {pathways.collection}",
        f"Findings at {FDR:.0%} FDR: {len(pathways.findings()):,} of {len(pathways.table):,}.",
        *(flags or ["No dimension is mostly a batch or a technical quantity."]),
        subtypes.verdict(),
    ]
    facts = {
        "gene_sets": pathways.collection,
        "matching": pathways.matching,
        "pathways": pathways.table,
        "confounders": interpretation.confounders,
        "warnings": flags,
        "subtypes": {
            "labels": dict(zip(map(str, cohort.X.index), subtypes.labels, strict=True)),
            **{
                name: getattr(subtypes, name)
                for name in ("names", "stability", "markers", "pathways", "survival_p")
            },
        },
    }
    strongest = interpretation.confounders.sort_values("explained", ascending=False)
    tables = [
        pathways.matching.drop(columns="problem"),
        pathways.findings().groupby("dimension").head(_LISTED).drop(columns="leading_genes"),
        strongest.drop_duplicates("dimension").sort_values("dimension"),
        subtypes.stability,
    ]
    notes = [*cohort.notes, *model.notes_, *pathways.problems(), *subtypes.notes]
    if options.patients:
        X, reader_notes = new_patients(model, options.patients)
        facts["patients"] = subtypes.predict_proba(model, X).reset_index()
        tables += [facts["patients"]] * bool(subtypes.names)
        notes += reader_notes
    return Output(facts, lines, [table for table in tables if len(table)], notes)
