"""What a fitted model makes of its own cohort, computed once so that pages need only look it up."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...model.views.projection import Placement

_ACTIVE = 0.02  # of a view's variance, as MOFA counts a factor active


@dataclass(frozen=True, eq=False)
class Atlas:
    """A cohort's positions, risks and features, for n patients, v latent views and d columns.

    No patient's outcome places them here, and in the extended variant it had no part in their risk
    either.
    """

    x: Array  # (n, q)
    covariance: Array  # (n, q, q)
    placed: Array  # (n,) who has any latent view
    risk: Array  # (n,)
    view_x: Array  # (v, n, q) from each view alone; NaN for those who lack it
    view_risk: Array  # (v, n)
    disagreement: Array  # (n,) NaN for those with fewer than two views
    disagreeing: Array  # (n, 2) the two views that are furthest apart
    loadings: Array  # the values of `model.loadings()`
    used: Array  # (d,) whether the model uses the column
    influence: Array  # (d,) how far a standard deviation moves a typical risk; 0 for covariates
    quantiles: Array  # (3, d) least, median and greatest; NaN for categories

    @classmethod
    def of(cls, model: GPLVMWPHM, cohort: Cohort) -> "Atlas":
        columns, fitted = cohort.X.columns, model.fitted_
        quantiles = _quantiles(cohort)
        with collected_warnings():  # the fit's notes have them already
            alone, risks = zip(*(_alone(model, cohort, v) for v in model.kernel_), strict=True)
            everyone = assess(fitted, cohort.X)
            typical = assess(fitted, as_table(typical_values(cohort, quantiles[1]), columns))
        x, risk = everyone.placement.x, everyone.prognosis.risk
        if fitted.cross_fit is not None:
            x, risk = fitted.latent, fitted.cross_fit.risk
        return cls(
            x,
            everyone.placement.covariance,
            everyone.placed,
            risk,
            np.array([placement.x for placement in alone]),
            np.array(risks),
            *disagreement(alone),
            model.loadings().to_numpy(),
            columns.isin(fitted.used_columns),
            typical.influence(everyone).reindex(columns, fill_value=0.0).to_numpy(),
            quantiles,
        )

    def nearest(self, x: Array, count: int, besides: int | None = None) -> tuple[Array, Array]:
        """Return the rows of the patients nearest to a position, and their distances."""
        distance = np.where(self.placed, np.linalg.norm(self.x - x, axis=1), np.inf)
        if besides is not None:
            distance[besides] = np.inf
        rows = np.argsort(distance, kind="stable")[:count]
        rows = rows[np.isfinite(distance[rows])]
        return rows, distance[rows]


def _alone(model: GPLVMWPHM, cohort: Cohort, view: str) -> tuple[Placement, Array]:
    """Return the positions and risks from one view alone; NaN for patients who lack it."""
    alone = assess(model.fitted_, cohort.with_views([view]).X)
    known, (x, risk) = alone.placed, alone.held_out(np.arange(len(cohort.y)))
    placement = Placement(np.where(known[:, None], x, np.nan), alone.placement.covariance)
    return placement, np.where(known, risk, np.nan)


def disagreement(alone: tuple[Placement, ...]) -> tuple[Array, Array]:
    """Return each patient's widest gap between two views' positions, and those two views.

    A gap g measures √(gᵀ(C₁ + C₂)⁻¹g / q), so a view that knows little about a patient does not
    count as disagreeing.
    """
    n, q = alone[0].x.shape
    widest, views = np.full(n, np.nan), np.zeros((n, 2), dtype=int)
    for first, second in combinations(range(len(alone)), 2):
        gap = alone[first].x - alone[second].x
        spread = alone[first].covariance + alone[second].covariance
        scaled = np.linalg.solve(spread, np.nan_to_num(gap)[..., None])[..., 0]
        size = np.sqrt(np.sum(gap * scaled, axis=1) / q)
        wider = size > np.nan_to_num(widest, nan=-1)
        widest[wider], views[wider] = size[wider], (first, second)
    return widest, views


def numeric_columns(cohort: Cohort) -> Array:
    dtypes = cohort.X.dtypes
    return dtypes.isin([kind for kind in dtypes.unique() if is_numeric_dtype(kind)]).to_numpy()


def _quantiles(cohort: Cohort) -> Array:
    """Return each column's least, median and greatest value; NaN for a category."""
    wanted = numeric_columns(cohort) & cohort.X.notna().to_numpy().any(axis=0)
    values = np.sort(cohort.X.loc[:, wanted].to_numpy(dtype=float, na_value=np.nan), axis=0)
    last = np.sum(~np.isnan(values), axis=0) - 1  # NaN sorts to the end
    result = np.full((3, len(wanted)), np.nan)
    # The lower median is a value that some patient has: never half a mutation.
    result[:, wanted] = np.take_along_axis(values, np.array([0 * last, last // 2, last]), axis=0)
    return result


def typical_values(cohort: Cohort, medians: Array) -> Array:
    """Return the median of each number and the commonest of each category."""
    values = medians.astype(object)
    for column in np.flatnonzero(np.isnan(medians)):
        if len(commonest := cohort.X.iloc[:, column].mode()):
            values[column] = commonest.iloc[0]
    return values


def as_table(values: Array, columns: pd.Index) -> pd.DataFrame:
    """Return one patient as a table. Naming the dtype spares pandas a guess for each column."""
    return pd.DataFrame(values[None], ["this patient"], columns, dtype=object)


def views_of_dimensions(model: GPLVMWPHM) -> list[list[str]]:
    """List for each dimension the views that it is active in, the strongest first.

    It must explain 2% of such a view beyond chance, and a tenth of what it does in the strongest.
    """
    shares = model.variance_explained_.drop(columns="total")
    if model.fitted_.patient_counts is None:  # an earlier release left chance in
        shares -= 1 / len(model.latent_)
    active = (shares >= _ACTIVE) & (shares >= shares.max() / 10)
    return [list(shares[name][active[name]].sort_values(ascending=False).index) for name in shares]


def riskiest_dimensions(model: GPLVMWPHM, count: int = 2) -> list[int]:
    """Return the `count` dimensions along which risk varies most, in ascending order."""
    order = np.argsort(-np.abs(model.coef_) * model.latent_.std(axis=0), kind="stable")
    return sorted(order[:count].tolist())
