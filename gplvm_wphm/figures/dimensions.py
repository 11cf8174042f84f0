"""Evidence, reproducibility and held-out C against the number of latent dimensions."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..errors import counted
from ..evaluation import Selection
from ..model.estimator import GPLVMWPHM
from ..model.inference.reproducibility import REPRODUCIBLE
from ..model.kernels import KERNELS
from .names import joined
from .theme import CATEGORIES, DOTTED, INK, Chart, figure, kernel_label

_COLOURS = dict(zip(KERNELS, CATEGORIES, strict=False))
_DASHES = dict(zip(KERNELS, ["solid", "dash", "dot", "dashdot"] * 2, strict=False))


def model_in_force(model: GPLVMWPHM, selection: Selection) -> str:
    """Say what the fitted model has, or return "" if it is what the search advises."""
    best, kernels = selection.best(), list(dict.fromkeys(model.kernel_.values()))
    if (model.n_latent_, kernels) == (best["n_latent"], [best["kernel"]]):
        return ""
    return (
        f"The fitted model, from which all other results come, has "
        f"{counted(model.n_latent_, 'dimension')} with the "
        f"{joined(kernel_label(kernel).lower() for kernel in kernels)} kernel."
    )


def _curves(
    table: pd.DataFrame, values: pd.Series, best: pd.Series, title: str, form: str
) -> go.Figure:
    """Draw `values` against q, with a line for each kernel and the `best` row ringed."""
    result = figure("Latent dimensions, q", title, height=340)
    for kernel, rows in table.groupby("kernel", sort=False):
        result.add_scatter(
            x=rows["n_latent"].tolist(),
            y=values[rows.index].tolist(),
            name=kernel_label(kernel),
            mode="lines+markers",
            line={"color": _COLOURS.get(kernel, INK), "dash": _DASHES.get(kernel, "solid")},
            marker={
                "size": 8,
                "symbol": np.where(rows["converged"].eq(False), "circle-open", "circle"),
            },
            hovertemplate=f"q = %{{x}}: %{{y:{form}}}<extra>%{{fullData.name}}</extra>",
        )
    result.add_scatter(
        x=[int(best["n_latent"])],
        y=[values[best.name]],
        name="Chosen",
        mode="markers",
        marker={"symbol": "circle-open", "size": 20, "color": INK, "line_width": 2},
        hoverinfo="skip",
        cliponaxis=False,
    )
    return result.update_xaxes(dtick=1)


def evidence_curves(selection: Selection) -> Chart:
    table, best = selection.table, selection.best()
    if selection.criterion == "bic":
        result = _curves(table, table["bic"] - best["bic"], best, "BIC, less the chosen", ",.1f")
        reading = "Lower is better. BIC rewards a close fit, and charges for each dimension."
    else:
        gap = table["log_evidence"] - best["log_evidence"]
        result = _curves(table, gap, best, "Log evidence, less the chosen", ",.1f")
        reading = (
            "Higher is a better description of these patients. On omics it seldom turns, as one "
            "more dimension always describes a little more."
        )
        reading += "" if table["converged"].all() else " Hollow points did not converge."
    return Chart(result.update_yaxes(tickformat=",~r"), reading)


def reproducibility_curve(selection: Selection) -> Chart | None:
    """Draw how well each number of dimensions reproduces, which is the same for every kernel."""
    table, best = selection.table, selection.best()
    if not _has(table, "reproducibility"):
        return None
    rows = table[table["kernel"] == best["kernel"]].assign(converged=True)
    result = _curves(rows, rows["reproducibility"], best, "Agreement between halves (r²)", ".2f")
    result.update_traces(name="Worst-matched dimension", selector=0)
    result.add_hline(REPRODUCIBLE, line=DOTTED).update_yaxes(range=[0, 1.03])
    reading = (
        f"Two random halves of the patients each find q dimensions. Above {REPRODUCIBLE}, they "
        "find the same ones."
    )
    if (rows["reproducibility"][rows["n_latent"] < best["n_latent"]] < REPRODUCIBLE).any():
        reading += " A smaller q can fall short by cutting between dimensions of equal strength."
    return Chart(result, reading)


def held_out_curves(selection: Selection) -> Chart | None:
    table = selection.table
    if not _has(table, "held_out_c"):
        return None
    values = table["held_out_c"]
    result = _curves(table, values, selection.best(), "Held-out Harrell's C", ".3f")
    result.add_hline(0.5, line=DOTTED)
    result.update_yaxes(range=[min(0.48, values.min() - 0.02), max(0.7, values.max() + 0.03)])
    return Chart(
        result,
        "How well patients are ordered by a hazard that did not see their outcomes; 0.5 is chance. "
        "It is usually flat, as dimension 1 carries the risk whatever q is.",
    )


def _has(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[column].notna().any())
