"""Hazard ratios, which are three quantities with three names.

The table and the forest plot give each term's ratio *alone* and *adjusted*. The map's lines and the
curves here give the *predicted* ratio: the one between two of the model's own predictions.
"""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..cohort.cohort import CLINICAL
from ..errors import small_p
from ..evaluation.outcome import AnalysedOutcome
from ..model.estimator import GPLVMWPHM
from ..model.fitted.explanation import bent_effects, changing_effects
from ..model.reporting.cox_tables import COX, ENOUGH_EVENTS, FEWEST_EVENTS, FIRTH
from ..model.reporting.hazard_ratios import WITHHELD
from .explanations import add_intervals, rows_figure
from .names import readable
from .tables import Table
from .theme import BLUE, DOTTED, GREY, Chart, faded, figure, plain, ratio_interval
from .time_axes import with_time_axis

PREDICTED = "Predicted hazard ratio"
_LIMITS = ["lower", "upper"]
_UNEVEN = "†"
_WIDEST = 100  # the largest ratio that a curve's axis shows; a judgement of what can be read


def _ratios(model: GPLVMWPHM) -> pd.DataFrame:
    """Return the full table with each row's `label`, less the dimensions that have no ratio."""
    table, q = model.hazard_ratios(full=True), model.n_latent_
    covariates = zip(table["term"][q:], table["comparison"][q:], strict=True)
    table["label"] = [
        *(f"Dimension {number + 1}, per SD" for number in range(q)),
        *(f"{readable(term)}: {words.replace(' against ', ' v ')}" for term, words in covariates),
    ]
    is_estimated = table[["hazard_ratio", "hazard_ratio_alone"]].notna().any(axis=1)
    return table[is_estimated | (table.index >= q)]


def _has_alone(table: pd.DataFrame) -> bool:
    """Tell whether terms were also fitted alone, as only this release's extended variant does."""
    return bool(table["method_alone"].isin([COX, FIRTH]).any())


def why_no_ratios(model: GPLVMWPHM) -> str:
    """Say why none of the model's dimensions has a hazard ratio; "" if any has one."""
    if (_ratios(model).index < model.n_latent_).any():
        return ""
    if list(model.kernel_) == [CLINICAL] and model.fitted_.covariate_encoder:
        return (
            "The dimensions are made of the clinical covariates, so only those have hazard ratios."
        )
    return "No dimension's hazard ratio could be estimated."


def beside_scan(model: GPLVMWPHM | None) -> str:
    """Say why the scan's ratio of a covariate may not be its ratio alone; "" if it must be."""
    covariates = (
        [] if model is None else model.hazard_ratios(full=True)["method_alone"][model.n_latent_ :]
    )
    return (
        " These have no penalty, so a clinical term with few events differs from its ratio alone "
        "in the model's table, which has Firth's."
    ) * (FIRTH in list(covariates))


def _meaning(model: GPLVMWPHM, table: pd.DataFrame) -> str:
    """Say what "alone" and "adjusted" mean for this model."""
    if not model.fitted_.axes.is_prognostic:
        return (
            "Each ratio is adjusted for the other terms and shrunk towards 1, with a 95% credible "
            "interval. The outcomes shaped the dimensions, which flatters theirs."
        )
    kinds = {
        "dimensions": table.index < model.n_latent_,
        "clinical covariates": table.index >= model.n_latent_,
    }
    terms = [kind for kind, rows in kinds.items() if rows.any()]
    adjusted = f"from one Cox model of all the {' and '.join(terms)}"
    if not _has_alone(table):
        return f"Each ratio is adjusted: it is {adjusted}. Intervals are 95%."
    if (table["method"] == WITHHELD).any():
        adjusted = (
            f"withheld for the covariates, as there are fewer than {FEWEST_EVENTS} events for each "
            "term"
        )
        if len(terms) == 2:
            adjusted += (
                "; the dimensions are adjusted for each other and the covariates' joint risk"
            )
    elif len(terms) == 2:
        adjusted += "; the dimensions are also adjusted for any bends in the covariates' effects"
    return f"Alone: from a Cox model of that term only. Adjusted: {adjusted}. Intervals are 95%."


def ratio_table(model: GPLVMWPHM) -> tuple[Table, str]:
    """Tabulate every term's hazard ratios, and return the table with the key to its words."""
    table = _ratios(model)
    is_uneven = table["term"].isin(bent_effects(model.fitted_))
    is_uneven |= table["label"].isin(changing_curves(model))
    columns = {"Term": table["label"] + np.where(is_uneven, f" {_UNEVEN}", "")}
    if table["patients"].notna().any():
        columns |= {name.capitalize(): _counts(table, name) for name in ("patients", "events")}
    header, cells = list(columns), list(columns.values())
    for title, ending in _kinds(table).items():
        rows = table[[name + ending for name in ("hazard_ratio", *_LIMITS, "method")]].to_numpy()
        header.append(f"{title} (95% interval)")
        cells.append([_cell(*row) for row in rows])
        if _has_alone(table):  # any other p would not be that of the sentences on the omics
            header.append(f"p, {title.lower()}")
            cells.append(table[f"p{ending}"].map(small_p))
    keys = {
        "Counts are of patients with a value, or of a level and its reference.": table[
            "reference_patients"
        ]
        .notna()
        .any(),
        "Numbers compare their quartiles, or if those are equal their extremes.": (
            table["reference_patients"].isna() & (table.index >= model.n_latent_)
        ).any()
        and _has_alone(table),
        f"Firth: with Firth's penalty against bias, as there are fewer than {ENOUGH_EVENTS} events "
        "for each term, or none on one side.": (table[["method", "method_alone"]] == FIRTH).any(
            axis=None
        ),
        "No estimate: too few events fall on one side, or other terms say the same.": any(
            "no estimate" in list(column) for column in cells
        ),
        f"{_UNEVEN} The effect bends or changes over time, so one ratio is only an average.": (
            is_uneven.any()
        ),
    }
    key = " ".join([_meaning(model, table), *(text for text, applies in keys.items() if applies)])
    return Table(header, list(zip(*cells, strict=True)), table.drop(columns="label")), key


def _kinds(table: pd.DataFrame) -> dict[str, str]:
    """Return the name of each kind of ratio that the table has, with the ending of its columns."""
    return ({"Alone": "_alone"} if _has_alone(table) else {}) | {"Adjusted": ""}


def _counts(table: pd.DataFrame, name: str) -> list[str]:
    return [
        " v ".join(f"{count:,}" for count in pair if pd.notna(count)) or "–"
        for pair in zip(table[name], table[f"reference_{name}"], strict=True)
    ]


def _cell(ratio: float, lower: float, upper: float, method: str) -> str:
    if np.isnan(ratio):
        return WITHHELD if method == WITHHELD else "no estimate"
    return ratio_interval(ratio, lower, upper) + f", {FIRTH}" * (method == FIRTH)


def forest(model: GPLVMWPHM, rows: slice = slice(None)) -> Chart | None:
    """Draw the ratios in these `rows` of `model.hazard_ratios()`; None if they have none."""
    whole = _ratios(model)
    table = whole[whole.index.isin(range(len(model.hazard_ratios()))[rows])]
    kinds = {
        title: table[[name + ending for name in ("hazard_ratio", *_LIMITS)]].set_axis(
            ["ratio", *_LIMITS], axis=1
        )
        for title, ending in _kinds(table).items()
        if table[f"hazard_ratio{ending}"].notna().any()
    }
    if not kinds:
        return None
    result = rows_figure("Hazard ratio (log scale)", table["label"], 18 + 6 * len(kinds))
    for place, (title, ratios) in enumerate(kinds.items()):
        look = {"color": GREY, "symbol": "diamond"} if title == "Alone" else {}
        shift = 0.36 * (place - (len(kinds) - 1) / 2)
        add_intervals(result, ratios["ratio"], ratios, 1, title, shift, **look)
    result.update_xaxes(_ratio_axis(pd.concat(kinds))).update_yaxes(tickfont_size=12)
    result.update_layout(showlegend=True, legend_y=1, margin_t=36, height=result.layout.height + 12)
    return Chart(result, f"Right of the line means an earlier event. {_meaning(model, whole)}")


def _ratio_axis(table: pd.DataFrame) -> dict[str, Any]:
    span = np.ptp(np.log(np.clip(np.append(table[_LIMITS].dropna(), 1), 1e-9, 1e9)))
    ticks = [0.001, 0.01, 0.1, 1, 10, 100, 1000]
    ticks += [0.2, 0.5, 2, 5] * bool(span < np.log(300))
    ticks += [0.7, 0.85, 1.2, 1.5, 3] * bool(span < np.log(4))
    return {"type": "log", "tickvals": sorted(ticks)}


def changing_curves(model: GPLVMWPHM) -> dict[str, pd.DataFrame]:
    """Return the curves of `changing_effects` under the labels of their rows in the table."""
    table = _ratios(model)
    labels = dict(zip(table["term"] + ", " + table["comparison"], table["label"], strict=True))
    curves = changing_effects(model.fitted_).items()
    return {labels.get(name, "Dimension 1, per SD"): curve for name, curve in curves}


def effect_curves(model: GPLVMWPHM, outcome: AnalysedOutcome) -> dict[str, Chart]:
    """Draw each effect that bends, and each that changes over time, under its title."""
    charts = {}
    for name, curve in bent_effects(model.fitted_).items():
        charts[f"{readable(name)} bends"] = Chart(
            _ratio_curve(curve, "value", readable(name)),
            f"Against the cohort's average, the effect is not a straight line. {_band(curve)}",
        )
    for label, curve in changing_curves(model).items():
        result = _ratio_curve(curve, "time", "")
        charts[f"{label} changes over time"] = Chart(
            with_time_axis(result, curve["time"].max(), outcome.unit, outcome.on_clock),
            "The ratio among patients still at risk; steps are only where the baseline's pieces "
            f"meet. {_band(curve)}",
        )
    return charts


def _runs_off(curve: pd.DataFrame) -> bool:
    return bool(curve["upper"].max() > _WIDEST or curve["lower"].min() < 1 / _WIDEST)


def _band(curve: pd.DataFrame) -> str:
    """Say what a curve's band is, and warn if it runs off the figure."""
    caution = " That runs off the figure, so do not rely on it: it may rest on very few events."
    return "This is the curve that predictions use, with its 95% band." + caution * _runs_off(curve)


def _ratio_curve(curve: pd.DataFrame, along: str, title: str) -> go.Figure:
    """Draw a predicted hazard ratio with its band, against the column `along`."""
    result = figure(plain(title), PREDICTED, 300, showlegend=False)
    line = {"x": curve[along].tolist(), "mode": "lines"}
    edge = {"line": {"width": 0}, "hoverinfo": "skip", **line}
    result.add_scatter(y=curve["lower"].tolist(), **edge)
    result.add_scatter(
        y=curve["upper"].tolist(), fill="tonexty", fillcolor=faded(BLUE, 0.15), **edge
    )
    result.add_scatter(
        y=curve["hazard_ratio"].tolist(),
        name=PREDICTED,
        line={"color": BLUE},
        hovertemplate="%{y:.2f} at %{x:.4~g}<extra></extra>",
        **line,
    )
    drawn = curve[_LIMITS].clip(1 / _WIDEST, _WIDEST)
    if _runs_off(curve):
        result.update_yaxes(
            range=np.log10([drawn.min(axis=None), drawn.max(axis=None)]) + np.array([-0.1, 0.1])
        )
    return result.add_hline(1, line=DOTTED).update_yaxes(_ratio_axis(drawn))
