"""What the pages say about a fitted model."""

from typing import Any

import numpy as np
from dash import html

from ..figures.theme import kernel_label
from ..model.estimator import GPLVMWPHM
from . import components as ui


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
        html.Ul([html.Li(note) for note in model.notes_], className="notes"),
    )
