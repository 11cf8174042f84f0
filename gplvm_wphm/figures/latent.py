"""Patients in the latent space."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pandas.api.types import is_numeric_dtype

from .._types import Array
from .theme import CATEGORIES, GREY, INK, ORANGE, SYMBOLS, faded, figure, plain

RISK = "Latent part of the risk"  # the second axis when there is only one dimension


def plane(latent: Array, risk: Array, across: int, up: int) -> pd.DataFrame:
    """Two dimensions as columns named for their axes."""
    if latent.shape[1] == 1:
        return pd.DataFrame({"Latent dimension 1": latent[:, 0], RISK: risk})
    names = [f"Latent dimension {number + 1}" for number in (across, up)]
    return pd.DataFrame(latent[:, [across, up]], columns=names)


def embedding(
    points: pd.DataFrame, colour: pd.Series, height: int = 480, legend: bool = True
) -> go.Figure:
    """`colour` is indexed by patient id. Patients with no position are left out."""
    result = figure(points.columns[0], points.columns[1], height=height, showlegend=legend)
    xy, ids = points.to_numpy(), np.array([plain(patient) for patient in colour.index])
    placed, known = ~np.isnan(xy).any(axis=1), colour.notna().to_numpy()

    def add(rows: Array, name: str, marker: dict[str, object], listed: bool = True) -> None:
        shown = colour[rows].map(
            lambda v: f"{v:.3g}" if isinstance(v, float) else plain(v), na_action="ignore"
        )
        result.add_scatter(
            x=xy[rows, 0].tolist(),
            y=xy[rows, 1].tolist(),
            mode="markers",
            name=name,
            showlegend=listed,
            marker={
                "size": 9 if len(xy) < 400 and legend else 6,
                "line": {"width": 0.5, "color": "white"},
            }
            | marker,
            text=[
                f"{patient}<br>{value}"
                for patient, value in zip(ids[rows], shown.fillna("unknown"), strict=True)
            ],
            hovertemplate="%{text}<extra></extra>",
        )

    if (placed & ~known).any():
        add(
            placed & ~known,
            "Unknown",
            {"color": faded(GREY, 0.45), "symbol": "x-thin-open", "line": {"width": 1.5}},
        )
    if is_numeric_dtype(colour) and colour.nunique() > 5:
        bar = {
            "title": {"text": plain(colour.name), "side": "right", "font": {"size": 13}},
            "thickness": 12,
            "outlinewidth": 0,
        }
        scale = {
            "colorscale": "Viridis",
            "cmin": colour.min(),
            "cmax": colour.max(),
            "colorbar": bar,
        }
        values = colour[placed & known].tolist()
        add(placed & known, "", {"color": values, "showscale": legend, **scale}, listed=False)
        return result
    for index, level in enumerate(sorted(colour.dropna().unique())):
        style = {
            "color": CATEGORIES[index % len(CATEGORIES)],
            "symbol": SYMBOLS[index % len(SYMBOLS)],
        }
        add(
            placed & (colour == level).to_numpy(),
            plain(f"{level:g}" if isinstance(level, float) else level),
            dict(style),
        )
    return result


def patient_position(
    points: pd.DataFrame, risk: pd.Series, now: Array, before: Array | None
) -> go.Figure:
    result = embedding(points, risk, height=420).update_traces(marker={"opacity": 0.45, "size": 7})
    if before is not None:
        ring = {"symbol": "circle-open", "size": [14, 0], "color": INK, "line_width": 2}
        x, y = np.array([before, now]).T.tolist()
        line = {"color": INK, "dash": "dot", "width": 1.5}
        result.add_scatter(
            x=x,
            y=y,
            name="Before changes",
            mode="lines+markers",
            marker=ring,
            line=line,
            hoverinfo="name",
        )
    star = {"symbol": "star", "size": 20, "color": ORANGE, "line": {"width": 1, "color": "white"}}
    x, y = now.tolist()
    return result.add_scatter(
        x=[x], y=[y], name="This patient", mode="markers", marker=star, hoverinfo="name"
    )
