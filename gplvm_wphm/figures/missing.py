"""Which patients have which views."""

from collections.abc import Sequence

import numpy as np

from .._types import Array
from .names import readable
from .theme import BLUE, PALE, Chart, figure, plain

_MOST_COLUMNS = 2_000


def coverage(views: Sequence[str], known: Array) -> Chart:
    """Draw which patients have which views.

    `known` is (views, patients): the share of a view's values that a patient has.
    """
    n = known.shape[1]
    order = np.lexsort(np.vstack([-known.sum(axis=0), known[::-1] == 0]))
    width = -(-n // _MOST_COLUMNS)
    starts = np.arange(0, n, width)
    edges = np.append(starts, n)
    result = figure("Patients, grouped by the views they have", "", height=110 + 32 * len(known))
    result.add_heatmap(
        z=np.add.reduceat(known[:, order], starts, axis=1) / np.diff(edges),
        x=edges,
        y=list(range(len(views))),
        zmin=0,
        zmax=1,
        colorscale=[PALE, BLUE],
        colorbar={
            "title": {"text": "Known", "side": "right", "font": {"size": 13}},
            "tickformat": ".0%",
            "thickness": 12,
            "outlinewidth": 0,
            "dtick": 0.5,
        },
        hovertemplate="%{z:.0%} known<extra></extra>",
    )
    rule = {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "line": {"color": "white", "width": 4},
    }
    result.update_layout(
        shapes=[rule | {"y0": row - 0.5, "y1": row - 0.5} for row in range(1, len(views))],
        xaxis={"showgrid": False, "tickformat": ",d"},
        yaxis={
            "autorange": "reversed",
            "showgrid": False,
            "tickvals": list(range(len(views))),
            "ticktext": [plain(readable(name)) for name in views],
        },
    )
    reading = "A view is one kind of measurement; pale stretches are patients who lack it."
    if width > 1:
        reading += f" Each column averages {width} patients."
    return Chart(result, f"{reading} The model uses whatever each patient has.")
