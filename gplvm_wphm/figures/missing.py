"""Which patients have which views."""

import numpy as np
import plotly.graph_objects as go

from ..cohort.cohort import Cohort
from .theme import BLUE, PALE, figure, plain


def coverage(cohort: Cohort) -> go.Figure:
    known = np.array([cohort.view(name).notna().mean(axis=1) for name in cohort.views])
    order = np.lexsort(np.vstack([-known.sum(axis=0), known[::-1] == 0]))
    ids = [plain(patient) for patient in cohort.X.index[order]]
    result = figure("Patients, grouped by the views they have", "", height=110 + 32 * len(known))
    result.add_heatmap(
        z=known[:, order],
        x=np.arange(1, len(ids) + 1),
        y=[plain(name) for name in cohort.views],
        text=[ids] * len(known),
        zmin=0,
        zmax=1,
        ygap=4,
        colorscale=[PALE, BLUE],
        colorbar={
            "title": {"text": "Known", "side": "right", "font": {"size": 13}},
            "tickformat": ".0%",
            "thickness": 12,
            "outlinewidth": 0,
            "dtick": 0.5,
        },
        hovertemplate="%{text}: %{z:.0%} of %{y} known<extra></extra>",
    )
    result.update_xaxes(showgrid=False)
    return result.update_yaxes(
        autorange="reversed", type="category", showgrid=False, ticksuffix=" "
    )
