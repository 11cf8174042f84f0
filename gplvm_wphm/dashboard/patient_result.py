"""What the Patient page shows for one patient."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..cohort.cohort import CLINICAL, Cohort
from ..errors import collected_warnings
from ..evaluation.curves import KaplanMeier
from ..evaluation.explanations import fitted_risk
from ..figures.explanations import risk_drivers
from ..figures.latent import patient_position, plane
from ..figures.survival import patient_curve
from ..model.estimator import GPLVMWPHM
from . import components as ui
from .fit_summary import riskiest_dimensions

_DRIVERS = 8
# Otherwise every edit of one value would project the whole cohort again.
_cohort_risk = lru_cache(maxsize=4)(fitted_risk)


def prediction(model: GPLVMWPHM, cohort: Cohort, rows: pd.DataFrame) -> list[Any]:
    """`rows` holds the patient and, if anything was changed, the patient as they were."""
    patient, times = rows.iloc[:1], np.linspace(0, 1.15 * model.follow_up_, 121)
    with collected_warnings() as warned:
        latent, curves = model.transform(rows), model.predict_survival(rows, times)
        summary, parts = model.predict_summary(patient).iloc[0], model.explain(patient).iloc[0]
        edges = model.predict_band(patient, times) if model.variant == "extended" else None
    if summary["unusual"]:
        warned.append(
            f"This patient is unusual ({summary['unusual']}), so treat the prediction as a guess."
        )
    risk, axes = _cohort_risk(model, cohort), riskiest_dimensions(model)
    points = plane(latent, latent @ model.coef_, *axes).to_numpy()
    before, was = (curves[1], points[1]) if len(rows) > 1 else (None, None)
    band = None if edges is None else (edges[0][0], edges[1][0])
    curve = patient_curve(
        times, curves[0], band, before, KaplanMeier.of(cohort.y), cohort.time_unit
    )
    position = patient_position(
        plane(model.latent_, model.latent_ @ model.coef_, *axes), risk, points[0], was
    )
    reading = (
        "The published model gives a best estimate, without its uncertainty."
        if band is None
        else "The band is the model's own uncertainty, and widens when less is known."
    )
    moves = "One value among many moves a patient little; unticking a view moves them more."
    if CLINICAL in cohort.views and CLINICAL not in model.kernel_:
        moves += " Clinical values change the curve but not this position."
    return [
        *(ui.notice(warning, "warning") for warning in warned),
        *_numbers(summary, risk.median(), model),
        ui.columns(
            ui.card(
                "Predicted survival",
                ui.graph(curve, "patient-curve"),
                ui.caption(f"{reading} The Compare page shows how far to trust it."),
            ),
            ui.card(
                "Place among the cohort",
                ui.graph(position, "patient-position"),
                ui.caption(moves),
            ),
        ),
        _drivers(parts),
    ]


def _numbers(summary: pd.Series, median_risk: float, model: GPLVMWPHM) -> list[Any]:
    def time(name: str) -> str:
        mark = (
            " *"
            if summary["median_extrapolated" if name == "median_time" else "mean_extrapolated"]
            else ""
        )
        return ui.duration(summary[name], model.time_unit_) + mark

    numbers = {
        "Hazard against the median": f"× {np.exp(min(summary['risk'] - median_risk, 50)):.3g}",
        "Median time to event": time("median_time"),
        "Mean time to event": time("mean_time"),
        "Spread (standard deviation)": time("time_sd"),
    }
    longest = ui.duration(model.follow_up_, model.time_unit_)
    note = ui.caption(
        f"* An extrapolation: it rests on times past the longest follow-up, {longest}."
    )
    return [ui.tiles(numbers), note if summary["mean_extrapolated"] else None]


def _drivers(parts: pd.Series) -> Any:
    by_view = parts.groupby(level=0, sort=False).sum()
    strongest = parts.sort_values(key=abs, ascending=False).head(_DRIVERS)
    strongest.index = [f"{feature} ({view})" for view, feature in strongest.index]
    return ui.card(
        "What raises or lowers the risk",
        ui.columns(
            ui.graph(risk_drivers(by_view), "drivers-views"),
            ui.graph(risk_drivers(strongest), "drivers-features"),
        ),
        ui.caption(
            "By view, and the strongest single features, against a patient with the cohort's mean "
            "values. Bars to the right raise the risk. Correlated features share the credit."
        ),
    )
