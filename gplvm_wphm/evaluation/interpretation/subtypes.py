"""Subtypes: clusters of patients in the latent space, and what sets each apart."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import norm, qmc

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...errors import counted
from ...model.estimator import GPLVMWPHM
from ...model.numerics.threads import one_thread
from ...model.preprocessing.frames import Features
from ...model.views.projection import Placement
from ..scores.curves import RiskGroups
from ..scores.design import outcome_for
from . import clustering
from .associations import independent_rows
from .gene_sets import GeneSetSource, as_gene_sets
from .groups import FeatureMatrix
from .pathways import along, gene_views, ranked
from .positions import has_prognostic_dimension, training_positions

_MARKERS, _DRAWS = 20, 256


@dataclass(frozen=True, eq=False)
class Subtypes:
    """What `find_subtypes` returns. With no distinct subtypes, only `stability` has rows.

    Attributes
    ----------
    names : list of str
        "A", "B", ..., the largest first; empty if there are no distinct subtypes.
    labels : list of str
        Each of the cohort's patients' subtype; "" for those who have none.
    stability : pandas.DataFrame
        For each number of `subtypes` tried: its `stability` (prediction strength), the p-value
        for a gap between every two clusters (`gap_p`), and whether it was `accepted`.
    markers : pandas.DataFrame
        For each `subtype`, the 20 highest and lowest features of each view against the rest.
    pathways : pandas.DataFrame
        As `enrich_gene_sets` gives, with `subtype` in place of `dimension`.
    survival_p : float
        The log-rank test between the subtypes; NaN where the outcomes shaped the positions.
    centres, spread : list of list of float
        The subtypes' mean positions, (k, q), and their shared covariance, (q, q).
    notes : list of str
    """

    names: list[str]
    labels: list[str]
    stability: pd.DataFrame
    markers: pd.DataFrame
    pathways: pd.DataFrame
    survival_p: float
    centres: list[list[float]]
    spread: list[list[float]]
    notes: list[str]

    def sizes(self) -> pd.Series:
        """The number of patients in each subtype."""
        return pd.Series(self.labels).value_counts().reindex(self.names)

    def verdict(self) -> str:
        """The finding in one sentence."""
        if self.names:
            sizes = ", ".join(f"{name} ({size:,})" for name, size in self.sizes().items())
            return f"The patients fall into {len(self.names)} stable subtypes: {sizes}."
        if self.stability.empty:
            return "There are too few distinct patients to look for subtypes."
        return "There are no distinct subtypes: no split is both stable and marked by a gap."

    def axes(self) -> list[int]:
        """The two dimensions, from 0, that separate the subtypes most, the better first."""
        apart = np.var(self.centres, axis=0) / np.diag(self.spread)
        return np.argsort(-apart, kind="stable")[:2].tolist()

    def predict_proba(self, model: GPLVMWPHM, X: Features) -> pd.DataFrame:
        """Each patient's probability of each subtype.

        Parameters
        ----------
        model : GPLVMWPHM
            The one that the subtypes were found with.
        X : pandas.DataFrame or mapping of views
            Raw features, as for `model.predict`. The less is known of a patient, the nearer their
            probabilities come to the subtypes' shares of the cohort.

        Returns
        -------
        pandas.DataFrame of shape (n_patients, n_subtypes)
        """
        assessment = model.fitted_.assess(X)
        chances = self.probabilities(assessment.placement)
        chances[~assessment.placed] = self.sizes() / self.sizes().sum()
        return pd.DataFrame(chances, assessment.frame.index, self.names)

    def probabilities(self, placement: Placement) -> Array:
        """(n, k), by linear discriminant analysis, averaged over each position's uncertainty."""
        x, covariance = placement
        if not self.names:
            return np.empty((len(x), 0))
        slopes = np.linalg.solve(self.spread, np.transpose(self.centres))
        offsets = np.log(self.sizes().to_numpy()) - np.sum(slopes.T * self.centres, axis=1) / 2
        draws = norm.ppf(qmc.Sobol(x.shape[1], seed=0).random(_DRAWS))
        variances, axes = np.linalg.eigh(covariance)
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None, :]).transpose(0, 2, 1) @ slopes
        means = x @ slopes + offsets
        return np.divide(sum(softmax(means + draw @ roots, axis=1) for draw in draws), _DRAWS)


def find_subtypes(model: GPLVMWPHM, cohort: Cohort, gene_sets: GeneSetSource = None) -> Subtypes:
    """Cluster the latent space, if it has distinct clusters.

    Dimensions are weighted by the variance that they explain, and clustered by k-means. The number
    is the largest from 2 to 6 that halves of the patients agree on, with a gap between every two
    clusters. If there is none, there are no subtypes.

    Parameters
    ----------
    model : GPLVMWPHM
        Fitted. Its `random_state` seeds the halves.
    cohort : Cohort
        The patients that it was fitted to, in the same order.
    gene_sets : path or mapping of str to list of str, optional
        As for `enrich_gene_sets`.

    Returns
    -------
    Subtypes
    """
    x, collection = training_positions(model, cohort), as_gene_sets(gene_sets)
    placed, seed = ~np.isnan(x[:, 0]), (model.random_state or 0) % 2**32
    weights = np.sqrt(model.variance_explained_.drop(columns="total").clip(lower=0).mean())
    scaled = x[placed] / np.maximum(x[placed].std(axis=0), 1e-12) * weights.to_numpy()
    order = np.argsort(scaled.sum(axis=1))  # so that the order of the rows does not matter
    order = order[independent_rows(cohort)[placed][order]]
    labels, notes = np.full(len(x), ""), []
    if not placed.all():
        notes.append(f"Left out {counted(int(np.sum(~placed)), 'patient')} with no omics view.")
    with one_thread():
        stability = clustering.stability_table(scaled[order], seed)
        if not stability["accepted"].any():
            nothing = pd.DataFrame()
            return Subtypes([], labels.tolist(), stability, nothing, nothing, np.nan, [], [], notes)
        k = int(stability.loc[stability["accepted"], "subtypes"].max())
        found = clustering.k_means(scaled[order], k, seed, 20).predict(scaled)
    names = list(ascii_uppercase[:k])
    found = np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found]
    labels[placed] = np.array(names)[found]
    centres = np.array([x[labels == name].mean(axis=0) for name in names])
    spread = np.atleast_2d(np.cov((x[placed] - centres[found]).T, ddof=k))
    tables = [
        along(view, (labels[view.rows] == name).astype(float)).assign(subtype=name)
        for view, _ in gene_views(model, cohort, collection, placed)
        for name in names
        if view is not None and 0 < np.mean(labels[view.rows] == name) < 1
    ]
    return Subtypes(
        names,
        labels.tolist(),
        stability,
        _markers(cohort, labels, names),
        ranked(tables, "subtype"),
        _survival_p(model, cohort, labels, names, notes),
        centres.tolist(),
        (spread + 1e-9 * np.eye(len(spread))).tolist(),
        notes,
    )


def _markers(cohort: Cohort, labels: Array, names: list[str]) -> pd.DataFrame:
    """They have no p-values, because the clusters were made from these same features."""
    features, tables = FeatureMatrix.of(cohort), {}
    for name in names:
        every = features.contrast(labels == name)
        every = every[every["view"] != CLINICAL].drop(columns="is_share")
        tables[name] = every.groupby(["view", every["difference_in_sd"] > 0]).head(_MARKERS)
    return pd.concat(tables, names=["subtype"]).reset_index(level=0).reset_index(drop=True)


def _survival_p(
    model: GPLVMWPHM, cohort: Cohort, labels: Array, names: list[str], notes: list[str]
) -> float:
    if model.screen is not None or not has_prognostic_dimension(model):
        how = "screening" if model.screen is not None else "this model"
        notes.append(f"Survival is not tested, as with {how} the outcomes shape the positions.")
        return np.nan
    rows = independent_rows(cohort) & (labels != "")
    y, group = outcome_for(model, cohort)[rows], np.searchsorted(names, labels[rows])
    return RiskGroups.named(y, group, tuple(names), held_out=True).p_value
