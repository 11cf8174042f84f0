"""A random survival forest, by scikit-survival."""

import numpy as np

from ...progress import Progress
from .base import Comparator
from .shared.fold import Fold, Prediction

_TREES, _LEAF_SIZES, _TIMES = 100, (5, 15), 50


class SurvivalForest(Comparator):
    """The leaf size is chosen by out-of-bag C. A forest keeps a curve in every node, so times are
    rounded up to a grid to bound its memory, and curves are interpolated along it.
    """

    name, label, position = "random_survival_forest", "Random survival forest", 40
    designs = ("coarse",)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        from sksurv.ensemble import RandomSurvivalForest

        features = fold.standardised(robust=False)  # trees need no help with skew or outliers
        y = fold.outcome.copy()
        grid = np.unique(np.quantile(y["time"], np.linspace(0, 1, _TIMES)))
        y["time"] = grid[np.searchsorted(grid, y["time"])]
        forests = (
            RandomSurvivalForest(
                _TREES, min_samples_leaf=size, oob_score=True, random_state=fold.seed
            ).fit(features.z, y)
            for size in _LEAF_SIZES
            if size == _LEAF_SIZES[0] or 4 * size <= len(y)
        )
        forest = max(forests, key=lambda forest: forest.oob_score_)
        curves = forest.predict_survival_function(features.z_test, return_array=True)
        knots = np.append(0, forest.unique_times_)
        survival = [np.interp(fold.times, knots, np.append(1, curve)) for curve in curves]
        return Prediction(forest.predict(features.z_test), np.array(survival))
