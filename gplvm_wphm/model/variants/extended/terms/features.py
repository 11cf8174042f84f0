"""c·features: a few strong single effects, each of one feature or of a view's sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....._types import Array
from ....fitted.patients import Patients
from ....numerics.blocks import Blocked, Slab, zero_filled
from ....survival.regression import Regression
from ....survival.single_effects import SingleEffects
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty

# Of a view's chance of a single effect, that it is of the sum of its features. A judgement: enough
# for a mutation burden to be found.
_TOTAL_SHARE = 0.1


@dataclass(frozen=True)
class FeatureTerm(Term):
    """Each effect belongs to a weighted sum of features. For each view, the weights are a sparse
    (features, effects) matrix, kept as the positions and values of its entries.
    """

    widths: list[int]  # of each view
    entries: list[Array]  # (2, entries) for each view: the feature, and the effect
    weights: list[Array]
    coef: Array

    record, stored = "feature_term", "widths entries weights coef"

    @property
    def size(self) -> int:
        return len(self.coef)

    @cached_property
    def _matrices(self) -> list[csr_array]:
        return [
            csr_array((weights, tuple(entries)), (width, self.size))
            for width, entries, weights in zip(self.widths, self.entries, self.weights, strict=True)
        ]

    def feature_slopes(self, view: int) -> Array:
        return self._matrices[view] @ self.coef

    def risk(self, patients: Patients) -> Array:
        views = enumerate(patients.views)
        return np.sum([zero_filled(view) @ self.feature_slopes(k) for k, view in views], axis=0)

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        columns, unknown = np.zeros((2, len(patients.covariates), self.size))
        for view, weights in zip(patients.views, self._matrices, strict=True):
            columns += zero_filled(view) @ weights
            unknown += np.isnan(view) @ abs(weights) / np.maximum(abs(weights).sum(axis=0), 1e-300)
        return TermUncertainty(columns, unknown @ self.coef**2)


class FeatureDesign(TermDesign):
    """The candidates are every feature, and then each view's sum, such as the mutation burden."""

    name, position, is_omics = "single_effects", 100, True  # their coefficients come last

    def __init__(self, cohort: PlacedCohort) -> None:
        views, weights = cohort.problem.views, cohort.problem.view_weights
        self.blocks, self._scales, self._has_omics = {}, cohort.scales, cohort.problem.has_omics
        self._widths = widths = [view.shape[1] for view in views]
        totals = np.column_stack([Blocked([Slab(v)]).times(np.ones(v.shape[1])) for v in views])
        self._total_scales = 1 / np.maximum(totals.std(axis=0), 1e-6)
        self._candidates = Blocked([*map(Slab, views), Slab(totals * self._total_scales)])
        of_features = np.repeat((1 - _TOTAL_SHARE) * weights / widths, widths)
        self._log_prior = np.log(np.append(of_features, _TOTAL_SHARE * weights))
        self._mean_squares = self._candidates.squares()[1] / self._candidates.n

    def single_effects(self, rows: Array) -> SingleEffects | None:
        if not self._has_omics:
            return None
        return SingleEffects(self._candidates, rows, self._log_prior, self._mean_squares)

    def training_risk(self, fit: Regression) -> Array | float:
        if fit.effects is None:
            return 0.0
        return self._candidates.columns(fit.effects.chosen) @ fit.effects.mean

    def fitted(self, fit: Regression) -> FeatureTerm:
        """Return the term, with weights that apply to each view over its scale."""
        chosen = np.empty(0, int) if fit.effects is None else fit.effects.chosen
        entries, weights, start = [], [], 0
        for index, scale in enumerate(self._scales):
            effects = np.flatnonzero((start <= chosen) & (chosen < start + len(scale)))
            features = chosen[effects] - start
            values = scale[features]
            for of_total in np.flatnonzero(chosen == sum(self._widths) + index):
                features = np.append(features, np.arange(len(scale)))
                effects = np.append(effects, np.full(len(scale), of_total))
                values = np.append(values, scale * self._total_scales[index])
            entries.append(np.array([features, effects]))
            weights.append(values)
            start += len(scale)
        coef = np.empty(0) if fit.effects is None else fit.effects.mean
        return FeatureTerm(self._widths, entries, weights, coef)
