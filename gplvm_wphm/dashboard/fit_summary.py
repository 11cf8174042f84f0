"""What the pages say about a fitted model."""

from typing import Any

import numpy as np
from dash import html

from ..figures.explanations import hazard_ratios, variance_explained
from ..figures.theme import kernel_label
from ..model.estimator import GPLVMWPHM
from . import components as ui

_TOP_FEATURES = 4


def riskiest_dimensions(model: GPLVMWPHM) -> tuple[int, int]:
    """The two dimensions along which risk varies most, in their own order."""
    chosen = np.sort(np.argsort(-np.abs(model.coef_) * model.latent_.std(axis=0))[:2])
    return int(chosen[0]), int(chosen[-1])


def fit_warnings(model: GPLVMWPHM) -> list[Any]:
    if model.converged_:
        return []
    text = (
        "This fit did not converge, so do not rely on it. Try fewer dimensions or the "
        "linear kernel."
    )
    return [ui.notice(text, "warning")]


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
    return ui.card(
        "This fit",
        ui.tiles(summary),
        ui.bullets(model.notes_),
    )


def meaning_of_dimensions(model: GPLVMWPHM) -> list[Any]:
    loadings, rows = model.loadings(), []
    for number, column in enumerate(loadings, start=1):
        strongest = loadings[column].sort_values(key=abs, ascending=False).head(_TOP_FEATURES)
        named = (f"{feature} ({view}, {r:+.2f})" for (view, feature), r in strongest.items())
        rows.append((f"Dimension {number}", ", ".join(named)))
    return [
        ui.columns(
            ui.card(
                "What each dimension explains",
                ui.graph(variance_explained(model.variance_explained_), "variance-explained"),
                ui.caption(
                    "The share of each view's variance that a dimension explains in this cohort."
                ),
                html.H3("The features behind each"),
                html.Div(
                    ui.table(["", "Most correlated features"], rows, "top-features"),
                    className="prose",
                ),
            ),
            ui.card(
                "Hazard ratios",
                ui.graph(hazard_ratios(model.hazard_ratios()), "hazard-ratios"),
                ui.caption(
                    "With 95% credible intervals, each holding the others fixed. The prior shrinks "
                    "them towards 1, so they will be nearer 1 than a plain Cox model's."
                ),
            ),
        )
    ]
