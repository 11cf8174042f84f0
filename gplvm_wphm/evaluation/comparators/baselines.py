"""The comparators that work on standardised features with no gaps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...model.survival.cox import RiskSets
from . import penalised

_TREES, _LEAF_SIZES, _FOREST_TIMES = 100, (5, 15), 50


class Prediction(NamedTuple):
    risk: Array  # (n,)
    survival: Array  # (n, times)


@dataclass(frozen=True)
class Problem:
    """Training features and outcomes, test features, and the times at which curves are wanted."""

    z: Array
    y: Array
    z_test: Array
    times: Array
    seed: int | None

    def with_breslow(self, coef: Array, test_coef: Array | None = None) -> Prediction:
        sets, risk = RiskSets(self.y), self.z @ coef
        jumps = 1 / sets.sums(np.exp(risk - risk.max())[sets.order])
        baseline = (self.y["time"][sets.order][sets.event] <= self.times[:, None]) @ jumps
        test_risk = self.z_test @ coef
        relative = np.exp(np.minimum(test_risk - risk.max(), 50))
        ranking = test_risk if test_coef is None else self.z_test @ test_coef
        return Prediction(ranking, np.exp(-np.outer(relative, baseline)))

    def tuned(self, path: penalised.Path, settings: Array) -> Prediction:
        return self.with_breslow(penalised.tuned(path, self.z, self.y, settings, self.seed))


def ridge_cox(problem: Problem) -> Prediction:
    return problem.tuned(penalised.ridge_path, problem.z.shape[1] * np.logspace(3, -2, 16))


def elastic_net_cox(problem: Problem) -> Prediction:
    largest = penalised.largest_score(problem.z, problem.y) / len(problem.y)
    depth = -2 if len(problem.y) > problem.z.shape[1] else -1.2
    penalties = largest / penalised.ELASTIC_NET_MIX * np.logspace(-0.05, depth, 20)
    return problem.tuned(penalised.elastic_net_path, penalties)


def pca_cox(problem: Problem) -> Prediction:
    counts = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
    most = max(min(problem.z.shape[1], problem.y["event"].sum() // 2), 1)
    return problem.tuned(penalised.component_path, np.unique(np.minimum(counts, most)))


def univariate_shrinkage(problem: Problem) -> Prediction:
    """Summed univariate coefficients overstate the risk's scale. So a penalty is judged by its
    inner held-out risks after refitting that scale, and the curves use the refitted scale.
    """
    z, y, sets = problem.z, problem.y, RiskSets(problem.y)
    path, penalties = (
        penalised.shrinkage_path,
        penalised.largest_score(z, y) * np.linspace(0.8, 0.1, 8),
    )
    held_out = np.empty((len(y), len(penalties)))
    for inside, risk in penalised.inner_risks(path, z, y, penalties, problem.seed):
        held_out[~inside] = risk[~inside] / np.maximum(risk[inside].std(axis=0), 1e-12)
    held_out = held_out[sets.order]
    slope = sets.univariate_coefficients(held_out)
    gain = sets.log_likelihood(held_out * slope) - sets.log_likelihood(np.zeros(len(y)))
    best = np.argmax(np.sign(slope) * gain)
    (coef,) = path(z, y, penalties[[best]])
    return problem.with_breslow(coef * max(slope[best], 0) / max((z @ coef).std(), 1e-12), coef)


def random_survival_forest(problem: Problem) -> Prediction:
    """The leaf size is chosen by out-of-bag C. A forest keeps a curve in every node, so times are
    rounded up to a grid to bound its memory, and curves are interpolated along it.
    """
    from sksurv.ensemble import RandomSurvivalForest

    y = problem.y.copy()
    grid = np.unique(np.quantile(y["time"], np.linspace(0, 1, _FOREST_TIMES)))
    y["time"] = grid[np.searchsorted(grid, y["time"])]
    forests = (
        RandomSurvivalForest(
            _TREES, min_samples_leaf=size, oob_score=True, random_state=problem.seed
        ).fit(problem.z, y)
        for size in _LEAF_SIZES
        if size == _LEAF_SIZES[0] or 4 * size <= len(y)
    )
    forest = max(forests, key=lambda forest: forest.oob_score_)
    curves = forest.predict_survival_function(problem.z_test, return_array=True)
    knots = np.append(0, forest.unique_times_)
    survival = np.array([np.interp(problem.times, knots, np.append(1, curve)) for curve in curves])
    return Prediction(forest.predict(problem.z_test), survival)
