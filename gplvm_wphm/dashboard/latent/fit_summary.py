"""What the pages say about a fitted model."""

from typing import Any

import pandas as pd
from dash import html

from ...evaluation.interpretation.atlas import Atlas, riskiest_dimensions
from ...figures import tables
from ...figures.explanations import bent_effect, hazard_ratios, variance_explained, why_no_ratios
from ...figures.names import readable
from ...figures.theme import kernel_label
from ...model.estimator import GPLVMWPHM
from ...model.fitted.explanation import bent_effects
from ...workspace.store.memory import remembered
from .. import components as ui


@remembered(2)
def loadings(model: GPLVMWPHM, atlas: Atlas) -> pd.DataFrame:
    names = model.fitted_.loading_names
    return pd.DataFrame(atlas.loadings, names, model.get_feature_names_out())


def dimension_options(model: GPLVMWPHM) -> dict[int, str]:
    options = {index: f"Dimension {index + 1}" for index in range(model.n_latent_)}
    return options | ({0: "Dimension 1 (risk)"} if model.fitted_.axes.is_prognostic else {})


def fit_warnings(model: GPLVMWPHM) -> list[Any]:
    if model.converged_:
        return []
    text = (
        "This fit did not converge, so do not rely on it. Try fewer dimensions or the "
        "linear kernel."
    )
    return [ui.notice(text, "warning")]


def omics_verdict(model: GPLVMWPHM) -> list[Any]:
    if (value := model.fitted_.omics_value) is None:
        return []
    first, *rest = value.sentences()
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


def meaning_of_dimensions(model: GPLVMWPHM, atlas: Atlas) -> list[Any]:
    ratios, q = model.hazard_ratios(), model.n_latent_
    views = {"": "All views"} | {view: readable(view) for view in model.kernel_}
    riskiest = riskiest_dimensions(model, 1)[0]
    choosers = ui.toolbar(
        ui.field("Dimension", ui.choice("top-dimension", dimension_options(model), riskiest)),
        ui.field("From", ui.choice("top-view", views, "", disabled=len(views) == 2)),
    )
    bends = [
        ui.chart(bent_effect(name, curve), f"bent-effect-{number}")
        for number, (name, curve) in enumerate(bent_effects(model.fitted_).items())
    ]
    of_dimensions = hazard_ratios(ratios.iloc[:q], model)
    of_covariates = hazard_ratios(ratios.iloc[q:], model)
    covariates = ui.folded(
        "Hazard ratios of the clinical covariates",
        ui.chart(of_covariates, "covariate-ratios") if of_covariates else None,
        ui.data_table(tables.hazard_ratios(ratios.iloc[q:]), "covariates"),
        kind="card",
    )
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
                "SD is the cohort's standard deviation along the dimension. Each feature is given "
                "with its view and its correlation.",
                "prose",
            ),
        ),
        covariates if len(ratios) > q else None,
        ui.card("Effects that bend", ui.columns(*bends, kind="panels")) if bends else None,
    ]
