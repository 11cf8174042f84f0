"""What the pages say about a fitted model."""

from typing import Any

import pandas as pd
from dash import html

from ...cohort.cohort import CLINICAL
from ...evaluation.interpretation.atlas import Atlas, riskiest_dimensions
from ...evaluation.outcome import AnalysedOutcome
from ...figures import tables
from ...figures.explanations import variance_explained
from ...figures.hazard_ratios import effect_curves, forest, ratio_table, why_no_ratios
from ...figures.names import readable
from ...figures.theme import kernel_label
from ...figures.verdicts import omics_sentences, refit_note
from ...model.estimator import GPLVMWPHM
from ...workspace.store.memory import remembered
from .. import components as ui


@remembered(2)
def loadings(model: GPLVMWPHM, atlas: Atlas) -> pd.DataFrame:
    names = model.fitted_.loading_names
    return pd.DataFrame(atlas.loadings, names, model.get_feature_names_out())


def dimension_options(model: GPLVMWPHM) -> dict[int, str]:
    options = {index: f"Dimension {index + 1}" for index in range(model.n_latent_)}
    risk = "risk" if list(model.kernel_) == [CLINICAL] else "omics risk"
    return options | ({0: f"Dimension 1 ({risk})"} if model.fitted_.axes.is_prognostic else {})


def fit_warnings(model: GPLVMWPHM) -> list[Any]:
    """Make a notice if the fit did not converge, and one if it is an earlier release's."""
    failed = (
        "This fit did not converge, so do not rely on it. Try fewer dimensions or the "
        "linear kernel."
    )
    texts = (failed * (not model.converged_), refit_note(model))
    return [ui.notice(text, "warning") for text in texts if text]


def omics_verdict(model: GPLVMWPHM) -> list[Any]:
    if (value := model.fitted_.omics_value) is None:
        return []
    first, *rest = omics_sentences(model)
    verdict = [html.Strong(f"{first} ", id="omics-verdict"), " ".join(rest)]
    return [ui.notice(verdict, "info" if value.is_prognostic else "warning")]


def fit_details(model: GPLVMWPHM) -> html.Section:
    summary = {
        "Latent dimensions": str(model.n_latent_),
        "Kernel": ", ".join(kernel_label(name) for name in dict.fromkeys(model.kernel_.values())),
        "Estimate": (
            f"{model.estimate_.capitalize()}, "
            f"{'converged' if model.converged_ else 'not converged'}"
        ),
        "Weibull shape": ui.number(model.shape_, 2),
        "Weibull scale": ui.duration(model.scale_, model.time_unit_),
        "Log evidence": ui.number(model.log_evidence_, 1),
    }
    return ui.card("About this fit", ui.tiles(summary), ui.bullets(model.notes_))


def meaning_of_dimensions(model: GPLVMWPHM, atlas: Atlas, outcome: AnalysedOutcome) -> list[Any]:
    views = {"": "All views"} | {view: readable(view) for view in model.kernel_}
    riskiest = riskiest_dimensions(model, 1)[0]
    choosers = ui.toolbar(
        ui.field("Dimension", ui.choice("top-dimension", dimension_options(model), riskiest)),
        ui.field("From", ui.choice("top-view", views, "", disabled=len(views) == 2)),
    )
    of_dimensions = forest(model, slice(model.n_latent_))
    return [
        ui.columns(
            ui.card(
                "What each dimension explains",
                ui.chart(variance_explained(model.variance_explained_), "variance-explained"),
                html.H3("And how it bears on survival"),
                ui.chart(of_dimensions, "hazard-ratios")
                if of_dimensions
                else ui.caption(why_no_ratios(model)),
            ),
            ui.card("The features behind a dimension", choosers, ui.loading("top-body")),
        ),
        ui.card(
            "The dimensions at a glance",
            ui.data_table(
                tables.dimensions(model, loadings(model, atlas)),
                "top-features",
                "Each feature is given with its view and its correlation.",
                "prose",
            ),
        ),
        *_effects(model, outcome),
    ]


def _effects(model: GPLVMWPHM, outcome: AnalysedOutcome) -> list[Any]:
    """Make the cards of the hazard ratios, and of any effects that one ratio cannot sum up."""
    (table, key), of_covariates = ratio_table(model), forest(model, slice(model.n_latent_, None))
    ratios = ui.card(
        "Hazard ratios",
        ui.data_table(table, "ratio-table", key),
        of_covariates
        and ui.folded(
            "The covariates as a forest plot", ui.chart(of_covariates, "covariate-ratios")
        ),
    )
    curves = [
        ui.stack(html.H3(title), ui.chart(chart, f"effect-curve-{number}"))
        for number, (title, chart) in enumerate(effect_curves(model, outcome).items())
    ]
    uneven = ui.card("Effects that bend or change over time", ui.columns(*curves, kind="panels"))
    return [ratios if table.rows else None, uneven if curves else None]
