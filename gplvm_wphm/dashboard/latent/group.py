"""A group of patients chosen on the Latent space page, against the rest."""

from typing import Any, NamedTuple, Self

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
from ...evaluation.validation.risk_groups import RiskGroups, held_out_groups
from ...figures.explanations import feature_labels, signed_bars
from ...figures.names import level_name, readable
from ...figures.survival import observed_survival, risk_groups
from ...figures.tables import MOST_COVARIATES, Table
from ...figures.theme import Chart, amount, p_label
from ...model.estimator import GPLVMWPHM
from ...workspace.analysis import Analysis
from ...workspace.store.memory import remembered
from .. import components as ui
from ..lookup import lookup

_TOP = 12


class Group(NamedTuple):
    """Masks of the chosen patients and of the rest. One whose side is unknown is in neither."""

    chosen: Array
    rest: Array

    @classmethod
    def where(cls, chosen: Array, known: Array) -> Self:
        return cls(chosen & known, ~chosen & known)

    @classmethod
    def load(cls, cohort: Cohort, stored: dict[str, list[int]] | None) -> Self | None:
        """Read the page's store, which holds the `rows` chosen and any that are `unknown`."""
        if not stored:
            return None
        rows = np.arange(len(cohort.y))
        return cls.where(np.isin(rows, stored["rows"]), ~np.isin(rows, stored.get("unknown", [])))

    @property
    def unknown(self) -> Array:
        return ~self.chosen & ~self.rest

    def stored(self) -> dict[str, list[int]]:
        masks = {"rows": self.chosen, "unknown": self.unknown}
        return {name: np.flatnonzero(mask).tolist() for name, mask in masks.items()}


def ready_made(analysis: Analysis, model: GPLVMWPHM) -> dict[str, Group]:
    """Return groups that need no mouse: the ends of each dimension, and clinical categories."""
    cohort, placed, groups = analysis.cohort, analysis.atlas().placed, {}
    for number, along in enumerate(model.latent_.T, start=1):
        low, high = np.quantile(along[placed], [0.25, 0.75])
        groups[f"Highest quarter on dimension {number}"] = Group.where(along >= high, placed)
        groups[f"Lowest quarter on dimension {number}"] = Group.where(along <= low, placed)
    if (is_clinical := lookup(cohort).view_of.get(CLINICAL)) is not None:
        for index in np.flatnonzero(is_clinical)[:MOST_COVARIATES]:
            column, name = cohort.X.iloc[:, index], cohort.X.columns[index][1]
            levels, known = sorted(column.dropna().unique()), column.notna().to_numpy()
            if 1 < len(levels) <= (FEW_VALUES if is_numeric_dtype(column) else MOST_LEVELS):
                for level in levels:
                    chosen = column.isin([level]).to_numpy()
                    groups[f"{readable(name)}: {level_name(level)}"] = Group.where(chosen, known)
    return groups


@remembered(4)
def by_risk(
    cohort: Cohort, outcome: AnalysedOutcome, comparison: Comparison, n_groups: int
) -> tuple[Chart, str]:
    """Draw the curves of the held-out risk groups, and return them with their test in words."""
    return risk_groups(*held_out_groups(cohort, comparison, n_groups), outcome, cohort.views)


def survival(outcome: AnalysedOutcome, model: GPLVMWPHM, group: Group) -> list[Any]:
    """Make the curves of the group and the rest, with their log-rank p and a caution."""
    if not group.rest.any():
        return [ui.empty("That is every patient, which leaves no one to compare. Choose fewer.")]
    rows = ~group.unknown
    groups = RiskGroups.named(outcome.y[rows], group.rest[rows].astype(int), ("Chosen", "The rest"))
    curves, reading = observed_survival(outcome, groups.curves)
    if n_unknown := outcome.count(group.unknown):
        reading = (
            f"In neither group, for want of a value: {counted(n_unknown, 'patient')}. {reading}"
        )
    p = f"Log-rank {p_label(groups.p_value)}. " if np.isfinite(groups.p_value) else ""
    shaped = (
        "" if model.fitted_.is_cross_fitted else "The map was shaped by these patients' survival. "
    )
    caution = f"{shaped}You chose the group after seeing the data, so confirm it in another cohort."
    verdict = html.Strong(f"{p}This is a description, not a test. ", id="group-p")
    return [
        ui.chart(Chart(curves, reading), "group-survival"),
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


def features(cohort: Cohort, group: Group, view: str) -> html.Div:
    every = lookup(cohort).numbers.contrast(group.chosen, group.rest)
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
    reading = f"Means or shares, in a group of {counted(int(group.chosen.sum()), 'patient')}."
    return ui.columns(
        ui.chart(bars, "group-features"), ui.data_table(table, "group-means", reading)
    )


def file(cohort: Cohort, group: Group, which: str) -> pd.DataFrame:
    if which == "features":
        return lookup(cohort).numbers.contrast(group.chosen, group.rest)
    ids = cohort.X.index[group.chosen].rename("id")
    return pd.DataFrame(cohort.y[group.chosen], ids).reset_index()
