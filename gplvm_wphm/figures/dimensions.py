"""Evidence, reproducibility and the gain in C against the number of latent dimensions."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..errors import counted
from ..evaluation import Selection
from ..evaluation.descriptive import against_chosen
from ..model.estimator import GPLVMWPHM
from ..model.inference.dimension_count import BORDERLINE
from ..model.inference.reproducibility import REPRODUCIBLE
from ..model.kernels import KERNELS
from .names import joined
from .theme import CATEGORIES, DOTTED, INK, Chart, error_bars, faded, figure, kernel_label

C_GAIN = "Gain in C over the chosen"
_LEAST_REACH = 0.03  # of its axis, so that next to no gain looks it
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
    band = REPRODUCIBLE - BORDERLINE, REPRODUCIBLE + BORDERLINE
    result.add_hrect(*band, fillcolor=faded(INK, 0.07), line_width=0, layer="below")
    reading = (
        f"Two random halves of the patients each find q dimensions. Above {REPRODUCIBLE}, they "
        "find the same ones; in the grey band it is too close to call."
    )
    if (rows["reproducibility"][rows["n_latent"] < best["n_latent"]] < REPRODUCIBLE).any():
        reading += " A smaller q can fall short by cutting between dimensions of equal strength."
    return Chart(result, reading)


def gain_curves(selection: Selection) -> Chart | None:
    """Draw how much better than the chosen candidate each one orders patients."""
    table = against_chosen(selection)
    if not _has(table, "c_gain") or table["c_gain"].count() < 2:
        return None
    result = _curves(table, table["c_gain"], selection.best(), C_GAIN, "+.3f")
    kernels = table.groupby("kernel", sort=False)
    for place, (line, (_, rows)) in enumerate(zip(result.data, kernels, strict=False)):
        limits = rows["c_gain"], rows["c_gain_lower"], rows["c_gain_upper"]
        line.error_y = error_bars(*limits, faded(line.line.color, 0.35))
        line.x = np.add(line.x, 0.12 * place).tolist()  # so that the bars do not hide each other
        line.hovertemplate = line.hovertemplate.replace("%{x}", "%{x:.0f}")
    reach = max(_LEAST_REACH, 1.1 * table[["c_gain_lower", "c_gain_upper"]].abs().max(axis=None))
    return Chart(
        result.add_hline(0, line=DOTTED).update_yaxes(range=[-reach, reach], tickformat=".2f"),
        "Above the line, a candidate orders patients better than the chosen one; a 95% interval "
        "that crosses it may be noise. It only ranks the candidates: how well the model predicts "
        "is for cross-validation to say.",
    )


def _has(table: pd.DataFrame, column: str) -> bool:
    return column in table and bool(table[column].notna().any())
