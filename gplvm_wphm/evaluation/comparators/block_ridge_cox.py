"""Cox regression with an L2 penalty for each view, so that omics do not swamp the clinical table.

A penalty is a normal prior. With τ_v the prior variance of view v's part of the risk, each of its
d_v standardised features has the penalty d_v/τ_v. The τ maximise the Laplace approximation to the
marginal partial likelihood, as in R's coxme and mgcv, under a wide prior that keeps them finite.

All the work is on the Gram matrices G_v = R_v R_vᵀ/d_v, where z = QR. The risks are Qf, with
f = Σ τ_v G_v a; W is the information about f, and B = (I + W Σ τ_v G_v)⁻¹. The log marginal
likelihood's slope in log τ_v is then τ_v (aᵀG_v a - tr(B W G_v))/2.
"""

import numpy as np

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...model.survival.cox import RiskSets
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.features import Features
from .shared.fold import Fold, Prediction

# The median τ, and the standard deviation of log τ. The omics views share the median out.
# They are judgements: firmer priors would suit few events, and wider ones many.
_CLINICAL_PRIOR, _OMICS_PRIOR = (0.5, 1.0), (1.5, 1.5)
_MOST_STEPS, _SETTLED = 20, 0.1  # of log τ


class BlockRidgeCox(Comparator):
    name, label, position = "block_ridge_cox", "Block-ridge Cox", 10
    early = True
    designs = tuple(DESIGNS)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        return predict_cox(fold, fold.features, lambda y: BlockRidge(fold.features, y).tuned())


class BlockRidge:
    def __init__(self, features: Features, y: Array) -> None:
        self._features, self._sets = features, RiskSets(y, efron=True)
        basis = features.compressed[0]
        self._basis = (np.eye(len(y)) if basis is None else basis)[self._sets.order]
        self._widths = np.array(
            [columns.stop - columns.start for columns in features.views.values()]
        )

    def tuned(self) -> Array:
        """Return the (d,) coefficients at the best τ, which Fisher scoring finds."""
        clinical = np.array([view == CLINICAL for view in self._features.views])
        median, spread = np.where(clinical[:, None], _CLINICAL_PRIOR, _OMICS_PRIOR).T
        centre = np.log(median / np.where(clinical, 1, np.sum(~clinical)))
        log_variance, f = centre, np.zeros(self._basis.shape[1])
        for _ in range(_MOST_STEPS):
            variance = np.exp(log_variance)
            a, f, size, freedom = self.mode(variance, f)
            slope = (size - freedom) / 2 - (log_variance - centre) / spread**2
            step = slope / (np.maximum(size, freedom) / 4 + 1 / spread**2)
            if np.abs(step).max() < _SETTLED:
                break
            log_variance = log_variance + np.clip(step, -1.5, 1.5)
        return self.coefficients(variance, a)

    def coefficients(self, variance: Array, a: Array) -> Array:
        return np.repeat(variance / self._widths, self._widths) * (a @ self._features.compressed[1])

    def mode(self, variance: Array, start: Array) -> tuple[Array, Array, Array, Array]:
        """Return a and f at the penalised optimum, and each view's penalty and freedom.

        The size of a view's penalty is τ aᵀGa, and its degrees of freedom are τ tr(BWG). W is taken
        at `start`, an earlier f, and factored once.
        """
        sets, basis, grams = self._sets, self._basis, self._features.grams
        scale = variance / self._widths
        prior = np.tensordot(scale, grams, 1)
        information = sets.information(basis, basis @ start)
        inverse = np.linalg.inv(np.eye(len(prior)) + information @ prior)

        def objective(a: Array, f: Array) -> float:
            return float(sets.log_likelihood(basis @ f) - a @ f / 2)

        a = f = np.zeros(len(prior))
        value = objective(a, f)
        for _ in range(100):
            step = inverse @ (sets.gradient(basis @ f) @ basis - a)
            move, length = prior @ step, 1.0
            while (trial := objective(a + length * step, f + length * move)) < value - 1e-9:
                length /= 2
            a, f, gain, value = a + length * step, f + length * move, trial - value, trial
            if gain < 1e-8:
                break
        freedom = scale * np.tensordot(grams, inverse @ information, 2)
        return a, f, scale * (grams @ a @ a), freedom
