"""How precisely each patient's features fix their position."""

from typing import Any

import numpy as np
from scipy.stats import chi2

from .._types import Array
from .theme import GREY, WEBGL_ABOVE, faded

MOST = 2_000
_LEVEL = 0.9  # as for a patient's band
_LOOK = {"name": "90% region", "mode": "lines", "hoverinfo": "skip", "showlegend": False}


def least_certain(covariance: Array) -> Array:
    return np.sort(np.argsort(-np.trace(covariance, axis1=1, axis2=2), kind="stable")[:MOST])


def _line(paths: Array) -> dict[str, Any]:
    """Return one trace, with breaks, from an array of (paths, points, axes)."""
    broken = np.pad(paths, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    along = broken.reshape(-1, paths.shape[2]).T.astype(np.float32)
    return dict(zip("xyz", along, strict=False)) | _LOOK


def ellipses(centres: Array, covariance: Array) -> dict[str, Any]:
    """Return a trace of each position's 90% region.

    Where one axis has no spread, the ellipse closes to an interval of the same level.
    """
    variances, axes = np.linalg.eigh(covariance)
    free = int(np.sum(covariance.diagonal(axis1=1, axis2=2).any(axis=0)))
    radii = np.sqrt(np.maximum(variances, 0) * chi2.ppf(_LEVEL, free))
    angle = np.linspace(0, 2 * np.pi, 25)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    paths = centres[:, None] + (circle * radii[:, None]) @ axes.mT
    kind = "scattergl" if len(centres) > WEBGL_ABOVE else "scatter"
    return _line(paths) | {"type": kind, "line": {"color": faded(GREY, 0.55), "width": 1}}


def whiskers(centres: Array, covariance: Array) -> dict[str, Any]:
    reach = np.sqrt(covariance * np.eye(3) * chi2.ppf(_LEVEL, 1))
    paths = np.stack([centres[:, None] - reach, centres[:, None] + reach], axis=2).reshape(-1, 2, 3)
    return _line(paths) | {"type": "scatter3d", "line": {"color": faded(GREY, 0.7), "width": 2}}


def reading(n_patients: int, deep: bool) -> str:
    text = (
        "Whiskers are 90% intervals for each position, given the patient's features."
        if deep
        else "Outlines are 90% regions for each position, given the patient's features."
    )
    return text + (f" Only the {MOST:,} least certain are drawn." if n_patients > MOST else "")
