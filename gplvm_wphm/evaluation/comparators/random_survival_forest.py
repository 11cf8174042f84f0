"""A random survival forest, on scikit-learn's trees.

Under the training patients' Nelson-Aalen hazard Λ, patient i is expected to have had E_i = Λ(t_i)
events, and has had O_i. A regression tree of O/E with weights E makes the split with the largest

    (O - E)² (1/E + 1/E'),    summed over one side, with E' the other's and E scaled to the node.

That is the log-rank statistic in Peto's form, as in LeBlanc and Crowley's relative risk trees
(Biometrics 1992). Each leaf then has its own Kaplan-Meier curve, of any shape.
"""

from typing import NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from ..._types import Array
from ...model.survival.concordance import harrell_c
from ...progress import Progress
from .base import Comparator
from .shared.fold import Fold, Prediction

# The trees are scikit-survival's default. The leaf sizes to choose from, and the size of the grid
# of times, are judgements of accuracy against time.
_TREES, _LEAF_SIZES, _TIMES = 100, (5, 15), 50


class SurvivalForest(Comparator):
    """A forest whose leaf size is chosen by out-of-bag C.

    Times are rounded up to a grid, and curves are interpolated along it.
    """

    name, label, position = "random_survival_forest", "Random survival forest", 40
    designs = ("coarse",)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        features = fold.standardised(robust=False)  # trees need no help with skew or outliers
        z, z_test = (
            values.astype(np.float32, order="F") for values in (features.z, features.z_test)
        )
        y = fold.outcome.copy()
        grid = np.unique(np.quantile(y["time"], np.linspace(0, 1, _TIMES)))
        y["time"] = grid[np.searchsorted(grid, y["time"])]
        forests = (
            grow_forest(z, y, z_test, size, fold.seed)
            for size in _LEAF_SIZES
            if size == _LEAF_SIZES[0] or 4 * size <= len(y)
        )
        forest = max(forests, key=lambda forest: forest.out_of_bag_c)
        knots = np.append(0, np.unique(y["time"]))
        survival = [np.interp(fold.times, knots, np.append(1, curve)) for curve in forest.curves]
        return Prediction(forest.risk, np.array(survival))


class Forest(NamedTuple):
    risk: Array  # the cumulative hazard, summed over the times of events
    curves: Array  # at each distinct training time
    out_of_bag_c: float


def grow_forest(z: Array, y: Array, z_test: Array, leaf_size: int, seed: int | None) -> Forest:
    """Grow a forest, and predict for `z_test`. The trees take float32 features, unchecked."""
    n, event, step = len(y), y["event"], np.unique(y["time"], return_inverse=True)[1]
    generator = np.random.RandomState(seed)  # scikit-learn's kind
    tree = DecisionTreeRegressor(
        min_samples_leaf=leaf_size, max_features="sqrt", random_state=generator
    )
    pooled = _leaf_hazards(np.zeros(n, int), step, event, np.ones(n))[0]
    expected = np.cumsum(pooled)[step]
    ratio = np.divide(event, expected, out=np.zeros(n), where=event)
    risk, curves = np.zeros(len(z_test)), np.zeros((len(z_test), len(pooled)))
    out_of_bag, times_left_out = np.zeros((2, n))
    for _ in range(_TREES):
        drawn = np.bincount(generator.randint(n, size=n), minlength=n)
        if not drawn @ event:  # nothing to learn, so the tree says that nobody has the event
            curves += 1
            continue
        with config_context(skip_parameter_validation=True, assume_finite=True):
            tree.fit(z, ratio, drawn * expected, check_input=False)
        leaf, test_leaf = tree.tree_.apply(z), tree.tree_.apply(z_test)
        hazards = _leaf_hazards(leaf, step, event, drawn)
        mortality = np.cumsum(hazards, axis=1) @ (pooled > 0)
        risk += mortality[test_leaf]
        curves += np.cumprod(1 - hazards[test_leaf], axis=1)
        out_of_bag += mortality[leaf] * (drawn == 0)
        times_left_out += drawn == 0
    score = harrell_c(y, out_of_bag / np.maximum(times_left_out, 1))
    return Forest(risk / _TREES, curves / _TREES, score)


def _leaf_hazards(leaf: Array, step: Array, event: Array, drawn: Array) -> Array:
    """Return the share of each leaf's patients at risk who have the event: (nodes, times)."""
    shape = leaf.max() + 1, step.max() + 1
    events, leaving = (
        np.bincount(leaf * shape[1] + step, counts, shape[0] * shape[1]).reshape(shape)
        for counts in (drawn * event, drawn)
    )
    return events / np.maximum(np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1], 1)
