"""Times in the unit that a reader thinks in, whatever the unit of the cohort's files."""

import numpy as np
import plotly.graph_objects as go

from ..cohort.outcome import UNITS_PER_YEAR

_FROM_YEARS = {"years": 2.0, "months": 0.25}  # the length from which each unit is used


def readable_unit(length: float, unit: str) -> tuple[str, float]:
    """Return the unit in which to show this length of time, and the factor that converts to it."""
    for coarser, least in _FROM_YEARS.items() if unit in UNITS_PER_YEAR else ():
        factor = UNITS_PER_YEAR[coarser] / UNITS_PER_YEAR[unit]
        if factor <= 1 and length >= least * UNITS_PER_YEAR[unit]:
            return coarser, factor
    return unit, 1.0


def with_time_axis(figure: go.Figure, end: float, unit: str, clock: str = "") -> go.Figure:
    """Title a finished figure's x axis, and convert all that lies along it from `unit`.

    `clock` follows the word "Time" in the title.
    """
    shown, factor = readable_unit(end, unit)
    for trace in figure.data:
        trace.x = (factor * np.asarray(trace.x, dtype=float)).tolist()
    for shape in figure.layout.shapes:
        if shape.xref in (None, "x"):
            shape.update(x0=factor * shape.x0, x1=factor * shape.x1)
    for name in ("range", "tickvals"):
        if (values := figure.layout.xaxis[name]) is not None:
            figure.layout.xaxis[name] = (factor * np.asarray(values)).tolist()
    return figure.update_xaxes(title_text=f"Time{clock} ({shown})", tickformat=",~r", selector=0)
