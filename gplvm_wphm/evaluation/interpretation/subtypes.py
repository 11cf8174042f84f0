"""Subtypes: clusters of patients in the latent space, and what sets each apart."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import norm, qmc

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import count_patients
from ...errors import counted
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import Assessment, assess
from ...model.numerics.blocks import has_values, zero_filled
from ...model.numerics.threads import one_thread
from ...model.preprocessing.frames import Features
from ..scores.design import outcome_for
from ..validation.risk_groups import RiskGroups
from . import clustering
from .associations import independent_rows
from .confounders import explained_by
from .gene_sets import GeneSetSource, as_gene_sets
from .groups import FeatureMatrix
from .pathways import along, gene_views, ranked
from .positions import assessed, has_prognostic_dimension

_MARKERS = 20  # of each view, each way: as many as a reader will look through
_DRAWS = 256  # of a patient's position; a judgement of precision against time
_FINAL_STARTS = 20  # of k-means; more than for a half, as this one fit gives the labels


@dataclass(frozen=True, eq=False)
class Subtypes:
    """What `find_subtypes` returns. With no distinct subtypes, only `stability` has rows.

    Attributes
    ----------
    names : list of str
        "A", "B", ..., the largest first; empty if there are no distinct subtypes.
    labels : list of str
        The subtype of each of the cohort's rows; "" for those that have none.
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
        In the latent space: the subtypes' means, (k, q), and their shared covariance, (q, q).
    axes : list of int
        The two dimensions, from 0, that separate the subtypes most, the better first.
    notes : list of str
    n_patients : list of int or None
        In each subtype, where a patient's several rows count as one. None if there are no
        subtypes, or if an earlier release found them.
    """

    names: list[str]
    labels: list[str]
    stability: pd.DataFrame
    markers: pd.DataFrame
    pathways: pd.DataFrame
    survival_p: float
    centres: list[list[float]]
    spread: list[list[float]]
    axes: list[int]
    notes: list[str]
    n_patients: list[int] | None = None

    def sizes(self) -> pd.Series:
        """Count the patients in each subtype."""
        n_rows = [self.labels.count(name) for name in self.names]
        return pd.Series(self.n_patients or n_rows, self.names, int, "count")

    def verdict(self) -> str:
        """Give the finding in one sentence."""
        if self.names:
            sizes = ", ".join(f"{name} ({size:,})" for name, size in self.sizes().items())
            return f"The patients fall into {len(self.names)} stable subtypes: {sizes}."
        if self.stability.empty:
            return "There are too few distinct patients to look for subtypes."
        return "There are no distinct subtypes: no split is both stable and marked by a gap."

    def predict_proba(self, model: GPLVMWPHM, X: Features) -> pd.DataFrame:
        """Return each patient's probability of each subtype.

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
        assessment = assess(model.fitted_, X)
        return pd.DataFrame(self.probabilities(assessment), assessment.frame.index, self.names)

    def probabilities(self, assessment: Assessment) -> Array:
        """Return each patient's chance of each subtype, by linear discriminant analysis.

        Parameters
        ----------
        assessment : Assessment
            From `assess(model.fitted_, X)`.

        Returns
        -------
        ndarray of shape (n_patients, n_subtypes)
            Averaged over the uncertainty of each position.
        """
        x, covariance = assessment.patients.placement
        if not self.names:
            return np.empty((len(x), 0))
        shares = self.sizes().to_numpy() / self.sizes().sum()
        slopes = np.linalg.solve(self.spread, np.transpose(self.centres))
        offsets = np.log(shares) - np.sum(slopes.T * self.centres, axis=1) / 2
        draws = norm.ppf(qmc.Sobol(x.shape[1], seed=0).random(_DRAWS))
        variances, axes = np.linalg.eigh(covariance)
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None, :]).transpose(0, 2, 1) @ slopes
        means = x @ slopes + offsets
        total = sum(softmax(means + draw @ roots, axis=1) for draw in draws)
        return np.where(assessment.placed[:, None], total / _DRAWS, shares)


def find_subtypes(model: GPLVMWPHM, cohort: Cohort, gene_sets: GeneSetSource = None) -> Subtypes:
    """Cluster the latent space, if it has distinct clusters.

    Patients are clustered by k-means in the latent space of the views alone, before dimension 1 is
    turned to the outcome, with each direction weighted by the variance that it explains. The number
    is the largest from 2 to 6 that halves of the patients agree on, with a gap between every two
    clusters. If there is none, there are no subtypes.

    Parameters
    ----------
    model : GPLVMWPHM
        Fitted. Its `random_state` seeds the halves.
    cohort : Cohort
        Usually the patients that it was fitted to.
    gene_sets : path or mapping of str to list of str, optional
        As for `enrich_gene_sets`.

    Returns
    -------
    Subtypes
    """
    assessment, collection = assessed(model, cohort), as_gene_sets(gene_sets)
    x, placed, y = assessment.patients.placement.x, assessment.placed, outcome_for(model, cohort)
    first = independent_rows(cohort, placed)
    scaled, seed = _as_the_views_see_them(assessment, first), (model.random_state or 0) % 2**32
    order = np.argsort(np.sum(scaled**2, axis=1))  # so that the order of the rows does not matter
    order = order[first[order]]
    labels, notes = np.full(len(x), ""), []
    if n_left_out := int(independent_rows(cohort).sum() - first.sum()):
        notes.append(f"Left out {counted(n_left_out, 'patient')} with no omics view.")
    with one_thread():
        stability = clustering.stability_table(scaled[order], seed)
        if not stability["accepted"].any():
            nothing = pd.DataFrame()
            return Subtypes(
                [], labels.tolist(), stability, nothing, nothing, np.nan, [], [], [], notes
            )
        k = int(stability.loc[stability["accepted"], "subtypes"].max())
        cluster = clustering.k_means(scaled[order], k, seed, _FINAL_STARTS).predict(scaled)
    names = list(ascii_uppercase[:k])
    cluster = np.argsort(np.argsort(-np.bincount(cluster[first]), kind="stable"))[cluster]
    labels[placed] = np.array(names)[cluster[placed]]
    centres = np.array([x[first & (labels == name)].mean(axis=0) for name in names])
    spread = np.atleast_2d(np.cov((x - centres[cluster])[first].T, ddof=k))
    apart = explained_by(pd.Series(cluster[first]), True, assessment.placement.x[first])
    assert apart is not None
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
        _markers(cohort, labels, names, first),
        ranked(tables, "subtype"),
        _survival_p(model, y[placed], cluster[placed], names, notes),
        centres.tolist(),
        (spread + 1e-9 * np.eye(len(spread))).tolist(),
        np.argsort(-apart[0], kind="stable")[:2].tolist(),
        notes,
        [count_patients(y, labels == name) for name in names],
    )


def _as_the_views_see_them(assessment: Assessment, rows: Array) -> Array:
    """Stretch the latent positions, so that distances are those of the features that they imply.

    The stretch is learned from the marked `rows`.
    """
    x = assessment.patients.placement.x
    x, metric = x - x[rows].mean(axis=0), np.zeros((x.shape[1],) * 2)
    for view in assessment.patients.views:
        present = rows & has_values([view])
        values = zero_filled(view[present])
        slopes = np.linalg.pinv(x[present], 1e-6) @ values
        metric += slopes @ slopes.T * len(values) / max(np.sum(values**2), 1e-12)
    variances, axes = np.linalg.eigh(metric)
    return x @ axes * np.sqrt(variances.clip(0))


def _markers(cohort: Cohort, labels: Array, names: list[str], rows: Array) -> pd.DataFrame:
    """List the features that set each subtype apart from the others, among the marked `rows`.

    There are no p-values, because the clusters were made from these same features.
    """
    features, tables = FeatureMatrix.of(cohort, rows), {}
    for name in names:
        table = features.contrast(labels[rows] == name)
        table = table[table["view"] != CLINICAL].drop(columns="is_share")
        tables[name] = table.groupby(["view", table["difference_in_sd"] > 0]).head(_MARKERS)
    return pd.concat(tables, names=["subtype"]).reset_index(level=0).reset_index(drop=True)


def _survival_p(
    model: GPLVMWPHM, y: Array, cluster: Array, names: list[str], notes: list[str]
) -> float:
    """Return the log-rank test's p-value; NaN, with a note, if the outcomes shaped the clusters."""
    if model.screen is not None or not has_prognostic_dimension(model):
        how = "screening" if model.screen is not None else "this model"
        notes.append(f"Survival is not tested, as with {how} the outcomes shape the positions.")
        return np.nan
    return RiskGroups.named(y, cluster, tuple(names)).p_value
