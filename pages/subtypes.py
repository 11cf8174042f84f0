"""Clusters of patients in the latent space, if there are any."""

from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, changes
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.interpreted import SECTION, coloured_map, once_interpreted
from gplvm_wphm.evaluation import Subtypes
from gplvm_wphm.evaluation.interpretation.overview import Interpretation
from gplvm_wphm.figures.interpretation import clusters
from gplvm_wphm.figures.interpretation.enrichment import dot_plot
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.tasks import INTERPRETATION

dash.register_page(
    __name__,
    path="/subtypes",
    name="Subtypes",
    title="Subtypes · GPLVM-WPHM",
    order=0.8,
    section=SECTION,
)


def layout(**_query: str) -> html.Div:
    lead = "Do the patients fall into distinct groups, or vary by degree?"
    return ui.page("Subtypes", lead, ui.loading("subtypes-body"))


@callback(Output("subtypes-body", "children"), QUERY, changes(INTERPRETATION))
@once_interpreted("The subtypes")
def draw(analysis: Analysis, interpretation: Interpretation) -> list[Any]:
    subtypes = interpretation.subtypes
    table = ui.data_table(
        clusters.stability_table(subtypes), "subtypes-stability", clusters.STABILITY_READING
    )
    return [
        html.Div(ui.notice(html.Strong(subtypes.verdict())), id="subtypes-verdict"),
        ui.notice(doubt, "warning")
        if (doubt := clusters.artefact_warning(interpretation))
        else None,
        *(_portraits(analysis, subtypes) if subtypes.names else []),
        ui.card("How the number was chosen", table) if len(subtypes.stability) else None,
        ui.notes("Notes", subtypes.notes),
        ui.next_step(analysis, "/features", "look up a single gene"),
    ]


def _portraits(analysis: Analysis, subtypes: Subtypes) -> list[Any]:
    cohort, dots = analysis.whole_cohort, dot_plot(subtypes.pathways, "subtype")
    reading = "On the two dimensions that separate the subtypes most."
    on_map = coloured_map(analysis, clusters.as_colours(subtypes), reading, subtypes.axes)
    curves, test = clusters.survival(subtypes, analysis.outcome)
    markers = clusters.markers_table(subtypes)
    make_up = clusters.make_up(subtypes, cohort, analysis.outcome)
    no_sets = "No gene set marks a subtype." if len(subtypes.pathways) else "None can be tested."
    return [
        ui.columns(
            ui.card(
                "On the map",
                ui.chart(on_map, "subtypes-map"),
                html.P(link("Each patient's subtype (CSV)", "patients.csv", analysis.settings)),
            ),
            ui.card("Survival", ui.chart(curves, "subtypes-survival"), html.P(test)),
        ),
        ui.card(
            "Marker features",
            ui.data_table(markers, "subtypes-markers", clusters.MARKERS_READING, "prose"),
        ),
        ui.card("Pathways", ui.chart(dots, "subtypes-dots") if dots else ui.caption(no_sets)),
        ui.card("Clinical make-up", ui.data_table(make_up, "subtypes-make-up")),
    ]
