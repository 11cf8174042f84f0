"""Patients as coloured points. Each carries its row of the cohort, by which maps are linked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._types import Array
from ..evaluation.descriptive import FEW_VALUES
from .names import level_name
from .theme import CATEGORIES, GREY, SYMBOLS, WEBGL_ABOVE, faded, plain, shortened

MOST_IN_CROWD = 600  # above this, a dot stands for the patients in a cell
_MOST_LEVELS, _CELLS = 14, 26
_IN_3D = {"triangle-up": "circle", "x": "diamond", "x-thin-open": "circle-open"}  # it has few


@dataclass(frozen=True)
class Crowd:
    """The cohort in grey, as a backdrop that is quick to draw again."""

    def traces(self, coordinates: Array) -> list[dict[str, Any]]:
        (x, y), size = (
            coordinates.T,
            np.full(len(coordinates), 8.0 if len(coordinates) < 200 else 6),
        )
        if len(coordinates) > MOST_IN_CROWD:
            counts, across, up = np.histogram2d(x, y, _CELLS)
            i, j = counts.nonzero()
            x, y = (across[i] + across[i + 1]) / 2, (up[j] + up[j + 1]) / 2
            size = np.maximum(12 * np.sqrt(counts[i, j] / counts.max()), 2.5)
        marker = {"color": faded(GREY, 0.55), "size": size, "line": {"width": 0}}
        quiet = {"name": "Patients", "showlegend": False, "hoverinfo": "skip"}
        return [{"x": x, "y": y, "mode": "markers", "marker": marker, **quiet}]


@dataclass(frozen=True)
class Points:
    colour: pd.Series
    ids: Array | None = None  # escaped; None where patients must not be named
    chosen: Array | None = None
    webgl: bool = True

    def traces(self, coordinates: Array, panels: int = 0) -> list[dict[str, Any]]:
        """Return the traces of the patients who have a position.

        As one of several `panels`, they get smaller points and no key.
        """
        n, deep = len(coordinates), coordinates.shape[1] == 3
        gl = self.webgl and n * max(panels, 1) > WEBGL_ABOVE
        size = (9 if n < 400 else 5 if n < 5_000 else 3) * (0.6 if deep else 0.8 if panels else 1)
        placed, traces = ~np.isnan(coordinates).any(axis=1), []
        for name, members, style in self._groups():
            rows = np.flatnonzero(members & placed)
            edge = {"width": 0.5 if n < 400 else 0, "color": "white"}
            marker: dict[str, Any] = {"size": max(size, 2), "line": edge} | style
            trace = dict(zip("xyz", coordinates[rows].T.astype(np.float32), strict=False))
            hover = "" if self.ids is None else "%{text}<br>"
            if isinstance(marker["color"], np.ndarray):
                marker |= {"color": marker["color"][rows], "showscale": not panels}
                hover += "%{marker.color:.3~g}"
            else:
                hover += "%{fullData.name}"
            if deep:
                marker["symbol"] = _IN_3D.get(marker["symbol"], marker["symbol"])
            elif self.chosen is not None:
                trace["selectedpoints"] = np.flatnonzero(self.chosen[rows]).tolist()
                trace["unselected"] = {"marker": {"opacity": 0.15}}
            if self.ids is not None:
                trace |= {"text": self.ids[rows], "customdata": rows.astype(np.int32)}
            kind = "scatter3d" if deep else "scattergl" if gl else "scatter"
            trace |= {"type": kind, "mode": "markers", "name": name, "marker": marker}
            listed = name != "Patients"
            traces.append(
                trace | {"showlegend": listed, "hovertemplate": f"{hover}<extra></extra>"}
            )
        return traces

    def _groups(self) -> Iterator[tuple[str, Array, dict[str, Any]]]:
        colour = self.colour
        known = colour.notna().to_numpy()
        if not known.all():
            cross = {"color": faded(GREY, 0.45), "symbol": "x-thin-open", "line": {"width": 1.5}}
            yield "Unknown", ~known, cross
        if is_numeric_dtype(colour) and colour.nunique() > FEW_VALUES:
            title: dict[str, Any] = {"text": plain(shortened(str(colour.name))), "side": "right"}
            low, high = colour.quantile([0.01, 0.99])  # or one outlier would darken all the rest
            title["font"] = {"size": 13}
            yield (
                "Patients",
                known,
                {
                    "color": colour.to_numpy(dtype=np.float32, na_value=np.nan),
                    "symbol": "circle",
                    "colorscale": "Viridis",
                    "cmin": low if low < high else colour.min(),
                    "cmax": high if low < high else colour.max(),
                    "colorbar": {"title": title, "thickness": 12, "outlinewidth": 0},
                },
            )
            return
        levels = sorted(colour.value_counts().index[:_MOST_LEVELS])
        if (others := known & ~colour.isin(levels).to_numpy()).any():
            yield "Rarer values", others, {"color": faded(GREY, 0.55), "symbol": "circle"}
        for index, level in enumerate(levels):
            style = {"color": CATEGORIES[index % len(CATEGORIES)]}
            style["symbol"] = SYMBOLS[index % len(SYMBOLS)]
            yield plain(shortened(level_name(level))), (colour == level).to_numpy(), style
