"""What the pages under Findings share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd

from ..evaluation.interpretation.atlas import riskiest_dimensions
from ..evaluation.interpretation.overview import Interpretation
from ..figures.interpretation.enrichment import axis_labels
from ..figures.latent import Space, flat_map
from ..figures.points import Points
from ..figures.theme import Chart
from ..workspace.analysis import Analysis
from ..workspace.tasks import FIT, INTERPRETATION
from . import components as ui
from .context import analysis_at
from .latent.fit_summary import fit_warnings
from .lookup import lookup

SECTION = "Findings"
Draw = Callable[[Analysis, Interpretation], list[Any]]


def once_interpreted(what: str) -> Callable[[Draw], Callable[..., Any]]:
    """Return a decorator that turns `draw(analysis, interpretation)` into a page's callback.

    Until the interpretation exists, the page shows a stand-in for `what`.
    """

    def decorate(draw: Draw) -> Callable[..., Any]:
        @wraps(draw)
        def at_address(query: str, *_states: str) -> list[Any]:
            analysis = analysis_at(query)
            model, interpretation = analysis.result(FIT), analysis.interpretation()
            if model is None or interpretation is None:
                return [ui.pending(analysis, [INTERPRETATION], what, "Interpret the dimensions")]
            return [*fit_warnings(model), *draw(analysis, interpretation)]

        return ui.explains_errors(at_address)

    return decorate


def coloured_map(
    analysis: Analysis, colour: pd.Series, reading: str, axes: list[int] | None = None
) -> Chart:
    model = analysis.result(FIT)
    shown = (*(axes or riskiest_dimensions(model)), model.n_latent_)[:2]
    labels = axis_labels(analysis.result(INTERPRETATION))
    space = Space(model.latent_, analysis.atlas().risk, model.coef_, shown, labels)
    points = Points(colour, lookup(analysis.cohort).hover_ids)
    return Chart(flat_map(space, points, surface=False, height=440), reading)
