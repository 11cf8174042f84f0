"""A group of patients chosen on the Latent space page, against the rest."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html
from pandas.api.types import is_numeric_dtype

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...errors import counted
from ...evaluation import Comparison
from ...evaluation.descriptive import FEW_VALUES
from ...evaluation.interpretation.groups import FEWEST, MOST_LEVELS
from ...evaluation.outcome import AnalysedOutcome
from ...evaluation.scores.curves import RiskGroups, held_out_groups
from ...figures.explanations import feature_labels, signed_bars
from ...figures.names import level_name, readable
from ...figures.survival import observed_survival, risk_groups
from ...figures.tables import MOST_COVARIATES, Table
from ...figures.theme import Chart, amount, p_label
from ...model.estimator import GPLVMWPHM
from ...workspace.store.memory import remembered
from .. import components as ui
from ..lookup import lookup

_TOP = 12


def ready_made(cohort: Cohort, model: GPLVMWPHM) -> dict[str, Array]:
    """Return groups that need no mouse: the ends of each dimension, and clinical categories."""
    groups = {}
    for number, along in enumerate(model.latent_.T, start=1):
        low, high = np.quantile(along, [0.25, 0.75])
        groups[f"Highest quarter on dimension {number}"] = along >= high
        groups[f"Lowest quarter on dimension {number}"] = along <= low
    if (is_clinical := lookup(cohort).view_of.get(CLINICAL)) is not None:
        for index in np.flatnonzero(is_clinical)[:MOST_COVARIATES]:
            column, name = cohort.X.iloc[:, index], cohort.X.columns[index][1]
            levels = sorted(column.dropna().unique())
            if 1 < len(levels) <= (FEW_VALUES if is_numeric_dtype(column) else MOST_LEVELS):
                for level in levels:
                    groups[f"{readable(name)}: {level_name(level)}"] = (column == level).to_numpy()
    return groups


def members(cohort: Cohort, rows: list[int] | None) -> Array | None:
    return np.isin(np.arange(len(cohort.y)), rows) if rows else None


@remembered(4)
def by_risk(
    cohort: Cohort, outcome: AnalysedOutcome, comparison: Comparison, n_groups: int
) -> tuple[Chart, str]:
    """Draw the curves of the held-out risk groups, and return them with their test in words."""
    return risk_groups(*held_out_groups(cohort, comparison, n_groups), outcome)


def survival(outcome: AnalysedOutcome, model: GPLVMWPHM, chosen: Array) -> list[Any]:
    if chosen.all():
        return [ui.empty("That is every patient, which leaves no one to compare. Choose fewer.")]
    groups = RiskGroups.named(outcome.y, (~chosen).astype(int), ("Chosen", "The rest"))
    p = f"Log-rank {p_label(groups.p_value)}. " if np.isfinite(groups.p_value) else ""
    shaped = "" if model.fitted_.cross_fit else "The map was shaped by these patients' survival. "
    caution = f"{shaped}You chose the group after seeing the data, so confirm it in another cohort."
    verdict = html.Strong(f"{p}This is a description, not a test. ", id="group-p")
    return [
        ui.chart(observed_survival(outcome, groups.curves), "group-survival"),
        ui.notice([verdict, caution], "warning"),
    ]


def card(cohort: Cohort) -> html.Div:
    """Make the card of a group's features, which is hidden until a group is chosen."""
    views = {"": "All views"} | {view: readable(view) for view in cohort.views}
    tools = ui.toolbar(
        ui.field("Features from", ui.choice("group-view", views, "", disabled=len(views) == 2)),
        html.Button("Every feature's difference (CSV)", id={"group-file": "features"}),
        html.Button("The group's patients (CSV)", id={"group-file": "patients"}),
    )
    shown = ui.card("What sets the group apart", tools, ui.loading("group-body"))
    return html.Div(shown, id="group-card", hidden=True)


def features(cohort: Cohort, chosen: Array, view: str) -> html.Div:
    every = lookup(cohort).numbers.contrast(chosen)
    every = every[every["view"] == view] if view else every
    if every.empty:
        return ui.empty(
            f"Choose a group with at least {FEWEST} patients in it and {FEWEST} outside it who "
            "have these features."
        )
    top = every.head(_TOP)
    labels = feature_labels(zip(top["view"], top["feature"], strict=True))
    rows = [
        (
            label,
            *(
                f"{abs(mean):.0%}" if row.is_share else amount(round(mean, 12))
                for mean in (row.mean_in_group, row.mean_in_rest)
            ),
            f"{row.known_in_group:,}",
        )
        for label, row in zip(labels, top.itertuples(), strict=True)
    ]
    bars = Chart(
        signed_bars(top["difference_in_sd"], labels, "Group less the rest (standard deviations)"),
        f"Features to the right are higher in the group. These are the largest of {len(every):,} "
        "differences, so some would be large by chance.",
    )
    table = Table(["Feature", "Group", "The rest", "Known in group"], rows, top)
    reading = f"Means or shares, in a group of {counted(int(chosen.sum()), 'patient')}."
    return ui.columns(
        ui.chart(bars, "group-features"), ui.data_table(table, "group-means", reading)
    )


def file(cohort: Cohort, chosen: Array, which: str) -> pd.DataFrame:
    if which == "features":
        return lookup(cohort).numbers.contrast(chosen)
    return pd.DataFrame(cohort.y[chosen], cohort.X.index[chosen].rename("id")).reset_index()
