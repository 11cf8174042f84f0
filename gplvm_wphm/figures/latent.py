"""Patients in the latent space: all views together, and each alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import plotly.graph_objects as go

from .._types import Array
from ..model.estimator import GPLVMWPHM
from .names import readable
from .points import Crowd, Points
from .theme import GREY, INK, ORANGE, faded, figure, plain, shortened
from .uncertainty import ellipses, least_certain, whiskers

RISK = "Risk (log hazard ratio)"
_SURFACE = [[0, "#d3e6f3"], [0.5, "#ffffff"], [1, "#f8ddc9"]]
_DEEP_AXIS = {"gridcolor": "#d5dbe1", "showspikes": False, "zeroline": False, "nticks": 6}
_CAMERA = {"eye": {"x": 1.0, "y": -1.6, "z": 0.55}, "center": {"x": 0, "y": 0, "z": -0.2}}
_PANEL_HEIGHT = 290


@dataclass(frozen=True)
class Space:
    """The axes of a map. Axes 0 to q - 1 are the dimensions, and axis q is the risk."""

    latent: Array
    risk: Array
    coef: Array
    axes: Sequence[int]
    labels: Mapping[int, str] = field(default_factory=dict)  # what a dimension means

    @property
    def titles(self) -> list[str]:
        names = [RISK if a == len(self.coef) else f"Latent dimension {a + 1}" for a in self.axes]
        meanings = (f"<br>{plain(self.labels[a])}" if a in self.labels else "" for a in self.axes)
        return [name + meaning for name, meaning in zip(names, meanings, strict=True)]

    @property
    def has_risk_axis(self) -> bool:
        return len(self.coef) in self.axes

    def locate(self, latent: Array, risk: Array) -> Array:
        return np.column_stack([latent, risk])[:, list(self.axes)]

    @property
    def coordinates(self) -> Array:
        return self.locate(self.latent, self.risk)

    def spread(self, covariance: Array) -> Array:
        """Return the positions' covariances along the map's axes. The risk axis is given none."""
        padded = np.pad(covariance, [(0, 0), (0, 1), (0, 1)])
        return padded[:, list(self.axes)][:, :, list(self.axes)]

    def latent_risk(self, grids: Sequence[Array]) -> Array:
        """Return b·x at points along the map's axes, with the other dimensions at the cohort's
        mean.
        """
        centre = self.latent.mean(axis=0)
        result = np.full(grids[0].shape, centre @ self.coef)
        for axis, grid in zip(self.axes, grids, strict=False):
            if axis < len(self.coef):
                result += self.coef[axis] * (grid - centre[axis])
        return result


def limits(*coordinates: Array) -> Array:
    """Return the (axes, 2) ranges that hold all these points, with a margin."""
    stacked = np.vstack(coordinates)
    low, high = np.nanmin(stacked, axis=0), np.nanmax(stacked, axis=0)
    margin = np.where(high > low, 0.07 * (high - low), 1)
    return np.column_stack([low - margin, high + margin])


def _flat_surface(space: Space, box: Array, shaded: bool) -> dict[str, Any]:
    """Return the trace of the risk's contours, or its line if the risk is an axis.

    Shade it only behind grey points, so that a map never has two colour scales.
    """
    quiet = {"name": "Risk surface", "hoverinfo": "skip", "showlegend": False}
    x, y = box
    if space.has_risk_axis:
        line = {"color": GREY, "dash": "dash", "width": 1.5}
        return {"x": x, "y": space.latent_risk([x]), "mode": "lines", "line": line, **quiet}
    x, y = np.linspace(box[:, 0], box[:, 1], 9).T
    doublings = space.latent_risk(np.meshgrid(x, y)) / np.log(2)
    doublings -= space.latent.mean(axis=0) @ space.coef / np.log(2)
    reach = max(np.abs(doublings).max(), 1e-6)
    step = 2.0 ** np.ceil(np.log2(reach / 5))
    edge = step * np.ceil(reach / step)
    shade = max(edge, 2)  # so that a nearly flat surface looks it
    return {
        "type": "contour",
        "x": x,
        "y": y,
        "z": doublings.tolist(),
        "colorscale": _SURFACE,
        "zmin": -shade,
        "zmax": shade,
        "showscale": False,
        "contours": {
            "start": -edge,
            "end": edge,
            "size": step,
            "coloring": "heatmap" if shaded else "none",
        },
        "line": {"color": faded(GREY, 0.55), "width": 0.7},
        **quiet,
    }


def _contour_labels(surface: dict[str, Any], box: Array) -> list[dict[str, Any]]:
    """Label each contour with its hazard ratio, along the edges from lowest corner to highest."""
    corners, levels = np.array(surface["z"])[[0, -1]][:, [0, -1]].T, surface["contours"]
    i, j = divmod(int(corners.argmin()), 2)
    path = [(i, j), (1 - i, j), (1 - i, 1 - j)]
    heights = [corners[corner] for corner in path]
    x, y = ([box[axis, corner[axis]] for corner in path] for axis in (0, 1))
    look = {"showarrow": False, "font": {"size": 11, "color": "#55626e"}}
    look["bgcolor"] = "rgba(255,255,255,0.7)"
    labels, last = [], np.full(2, np.inf)
    for level in np.arange(levels["start"], levels["end"] + 1e-9, levels["size"]):
        if heights[0] < level < heights[-1]:
            at = np.array([np.interp(level, heights, x), np.interp(level, heights, y)])
            if np.all(np.abs(at - last) < [0.2, 0.06] * np.ptp(box, axis=1)):  # they would overlap
                continue
            last, far = at, at > box.mean(axis=1)
            anchors = {
                "xanchor": ("left", "right")[int(far[0])],
                "yanchor": ("bottom", "top")[int(far[1])],
            }
            labels.append({"x": at[0], "y": at[1], "text": f"×{2**level:.3g}", **anchors, **look})
    return labels


def flat_map(
    space: Space,
    points: Points | Crowd,
    surface: bool = True,
    covariance: Array | None = None,
    height: int = 520,
) -> go.Figure:
    """Draw the patients on two axes, with the risk's contours and any `covariance` as outlines."""
    xy, traces, labels = space.coordinates, [], []
    extent = [xy]
    if covariance is not None:
        spread = space.spread(covariance)
        rows = least_certain(spread)
        traces.append(ellipses(xy[rows], spread[rows]))
        extent.append(np.column_stack([traces[0]["x"], traces[0]["y"]]))
    box = limits(*extent)
    if surface:
        traces.insert(0, _flat_surface(space, box, isinstance(points, Crowd)))
        labels = [] if space.has_risk_axis else _contour_labels(traces[0], box)
    result = figure(
        space.titles[0],
        space.titles[1],
        height=height,
        xaxis={"range": box[0], "showgrid": not labels},
        yaxis={"range": box[1], "showgrid": not labels},
        annotations=labels,
        showlegend=True,
    )
    return result.add_traces([*traces, *points.traces(xy)])


def deep_map(space: Space, points: Points, surface: bool, covariance: Array | None) -> go.Figure:
    """Draw the patients on three axes. The risk, if it is one of them, must be the last."""
    xyz, traces = space.coordinates, []
    box = limits(xyz)
    look = {"name": "Risk surface", "showscale": False, "hoverinfo": "skip", "opacity": 0.3}
    look["colorscale"] = [[0, GREY], [1, GREY]]
    if surface and space.has_risk_axis:
        height = space.latent_risk(np.meshgrid(box[0], box[1]))
        traces.append({"type": "surface", "x": box[0], "y": box[1], "z": height, **look})
    elif surface:
        grids = [grid.ravel() for grid in np.meshgrid(*box, indexing="ij")]
        low, high = np.quantile(space.latent_risk(list(xyz.T)), [0.1, 0.9])
        sheets = {"isomin": low, "isomax": high, "surface": {"count": 3}}
        sheets["caps"] = {axis: {"show": False} for axis in "xyz"}
        at = dict(zip("xyz", grids, strict=True)) | {"value": space.latent_risk(grids)}
        traces.append({"type": "isosurface", **at, **sheets, **look})
    if covariance is not None:
        spread = space.spread(covariance)
        rows = least_certain(spread)
        traces.append(whiskers(xyz[rows], spread[rows]))
    scene: dict[str, Any] = {
        f"{axis}axis": {"title": {"text": title.replace("<br>", ": ")}, **_DEEP_AXIS}
        for axis, title in zip("xyz", space.titles, strict=True)
    }
    scene |= {"aspectmode": "cube", "camera": _CAMERA}
    result = figure("", "", height=520, scene=scene, showlegend=True, font={"size": 11})
    return result.add_traces([*traces, *points.traces(xyz)])


def view_panels(space: Space, points: Points, alone: dict[str, Array]) -> go.Figure:
    """Draw each view's own map as a panel.

    They share one figure, as a browser allows only a few WebGL canvases on a page.
    """
    across = min(len(alone), 2 if len(alone) == 4 else 3)
    down = -(-len(alone) // across)
    box, gap = limits(space.coordinates, *alone.values()), 0.3 / down
    result = figure("", "", height=40 + _PANEL_HEIGHT * down, showlegend=False, font={"size": 12})
    layout: dict[str, Any] = {"annotations": []}
    for index, (view, xy) in enumerate(alone.items()):
        suffix, (row, column) = str(index + 1) if index else "", divmod(index, across)
        left, top = column / across, 1 - row * (1 + gap) / down
        for axis, other, domain, title, span in (
            ("x", "y", [left, left + 1 / across - 0.04], space.titles[0], box[0]),
            ("y", "x", [max(top - (1 + gap) / down + gap, 0), top], space.titles[1], box[1]),
        ):
            layout[f"{axis}axis{suffix}"] = {
                "domain": domain,
                "anchor": other + suffix,
                "range": span,
                "matches": axis if index else None,
                "title": {"text": title if axis == "x" or not column else ""},
            }
        count = np.sum(~np.isnan(xy[:, 0]))
        layout["annotations"].append(
            {
                "text": f"<b>{plain(shortened(readable(view), 24))}</b> ({count:,})",
                "showarrow": False,
            }
            | {"xref": "paper", "x": left, "xanchor": "left"}
            | {"yref": "paper", "y": top, "yanchor": "bottom", "font": {"size": 13}}
        )
        placed = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "meta": plain(view)}
        result.add_traces([trace | placed for trace in points.traces(xy, len(alone))])
    return result.update_layout(layout)


def patient_marks(now: Array, before: Array, nearest: Array) -> list[dict[str, Any]]:
    """Return three traces that mark a patient on a map.

    Each argument is (points, 2), and may be empty.
    """
    ring = {"symbol": "circle-open", "size": 13, "color": INK, "line": {"width": 1.5}}
    star = {"symbol": "star", "size": 20, "color": ORANGE, "line": {"width": 1, "color": "white"}}
    trail = {"mode": "lines+markers", "line": {"color": INK, "dash": "dot", "width": 1.5}}
    trail["marker"] = {"symbol": "star-open", "size": [14, 0], "color": INK}
    marks = [
        ("Nearest", nearest, {"mode": "markers", "marker": ring}),
        ("Before changes", np.vstack([before, now[: len(before)]]), trail),
        ("This patient", now, {"mode": "markers", "marker": star}),
    ]
    return [
        {"name": name, "x": at[:, 0].tolist(), "y": at[:, 1].tolist(), "hoverinfo": "skip", **style}
        for name, at, style in marks
    ]


def outcome_reading(model: GPLVMWPHM) -> str:
    """Say whether the training patients' positions saw their outcomes."""
    if not model.fitted_.is_cross_fitted:
        return (
            "The map was shaped by the patients' outcomes, so it overstates any separation by them."
        )
    return (
        "Dimension 1 is the risk: higher is worse. Each patient's comes from a fit that did not "
        "see their outcome."
    )


def surface_reading(space: Space, shaded: bool = False) -> str:
    if len(space.axes) == 3:
        return (
            "The sheet is the part of the risk that these two dimensions carry."
            if space.has_risk_axis
            else "Each sheet joins places of equal risk."
        )
    if space.has_risk_axis:
        return "The dashed line is the part of the risk that this dimension carries."
    lines = "The lines give the hazard against the centre, from these two dimensions alone"
    return lines + (": orange is worse." if shaded else ".")
