"""Evidence, or BIC, against the number of latent dimensions."""

import numpy as np
import pandas as pd

from ..errors import counted
from ..evaluation import Selection
from ..model.kernels import KERNELS
from .theme import CATEGORIES, INK, Chart, figure, kernel_label

_COLOURS = dict(zip(KERNELS, CATEGORIES, strict=False))
_DASHES = dict(zip(KERNELS, ("solid", "dash", "dot"), strict=False))


def named(best: pd.Series) -> str:
    kernel = kernel_label(best["kernel"]).lower()
    return f"{counted(best['n_latent'], 'dimension')} with the {kernel} kernel"


def evidence_curves(selection: Selection, survival: bool) -> Chart:
    suffix, best = "" if survival else "_views", selection.best(survival)
    by_evidence = selection.criterion == "evidence"
    column = ("log_evidence" if by_evidence else "bic") + suffix
    title = "Log evidence, less the best" if by_evidence else "BIC, less the best (lower is better)"
    result = figure("Latent dimensions, q", title, height=420)
    for kernel, rows in selection.table.groupby("kernel", sort=False):
        trusted = rows["converged" + suffix].astype(bool) | (not by_evidence)
        result.add_scatter(
            x=rows["n_latent"].tolist(),
            y=(rows[column] - best[column]).tolist(),
            name=kernel_label(kernel),
            mode="lines+markers",
            line={"color": _COLOURS[kernel], "dash": _DASHES[kernel]},
            marker={"size": 8, "symbol": np.where(trusted, "circle", "circle-open")},
            hovertemplate="q = %{x}: %{y:,.1f}<extra>%{fullData.name}</extra>",
        )
    result.add_scatter(
        x=[int(best["n_latent"])],
        y=[0],
        name="Best",
        mode="markers",
        marker={"symbol": "circle-open", "size": 20, "color": INK, "line_width": 2},
        hoverinfo="skip",
        cliponaxis=False,
    )
    reading = (
        f"{'Higher' if by_evidence else 'Lower'} is better: from the views "
        f"{'and the outcomes' if survival else 'alone'}, the best is {named(best)}."
    )
    if by_evidence and not selection.table["converged" + suffix].all():
        reading += " Hollow points did not converge."
    return Chart(result.update_xaxes(dtick=1).update_yaxes(tickformat=",~r"), reading)
