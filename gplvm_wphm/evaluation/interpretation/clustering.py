"""Choosing a number of k-means clusters, where one is a possible answer.

Halves of the patients are clustered apart. A number is accepted if each half's clusters predict
the other's (the prediction strength of Tibshirani and Walther 2005), and if the other half thins
out between every two of them. Stability alone would not do: a long cloud always splits the same
way.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.cluster import KMeans

from ..._types import Array

# The most is a judgement, the strength is Tibshirani and Walther's bar, and the p-value is the
# usual one.
MOST_CLUSTERS, STABLE, GAP_P = 6, 0.8, 0.05
FEWEST_EACH = 10  # patients for each cluster tried; a judgement
_SPLITS, _MOST_IN_A_HALF = 10, 1_000  # judgements of precision against time
# Half a window's width, as a share of the distance between two centres. A judgement: the three
# windows then hold most patients, and do not overlap.
_WINDOW = 0.2


def k_means(x: Array, k: int, seed: int, n_starts: int = 4) -> KMeans:
    return KMeans(k, n_init=n_starts, random_state=seed).fit(x)


def stability_table(x: Array, seed: int) -> pd.DataFrame:
    """Return for each number of `subtypes` from 2 its `stability`, `gap_p` and if `accepted`."""
    rng, half = np.random.default_rng(seed), min(len(x) // 2, _MOST_IN_A_HALF)
    splits = [x[rng.permutation(len(x))[: 2 * half]].reshape(2, half, -1) for _ in range(_SPLITS)]
    distinct = min(len(np.unique(points, axis=0)) for halves in splits for points in halves)
    rows = []
    for k in range(2, min(MOST_CLUSTERS, len(x) // FEWEST_EACH, distinct) + 1):
        scores = []
        for halves in splits:
            fits = [k_means(points, k, seed) for points in halves]
            for points, fit, other in zip(halves, fits, fits[::-1], strict=True):
                predicted = other.predict(points)
                gap = _least_gap(points, predicted, other.cluster_centers_)
                scores.append((prediction_strength(fit.labels_, predicted, k), gap))
        strength, gap = np.mean(scores, axis=0)
        rows.append((k, strength, norm.sf(gap * np.sqrt(2))))  # a half has half the evidence
    table = pd.DataFrame(rows, columns=["subtypes", "stability", "gap_p"])
    return table.assign(accepted=(table["stability"] >= STABLE) & (table["gap_p"] <= GAP_P))


def prediction_strength(labels: Array, predicted: Array, k: int) -> float:
    """Return the share of a cluster's pairs that `predicted` keeps together, at its lowest."""
    both = np.bincount(labels * k + predicted, minlength=k * k).reshape(k, k)
    sizes = both.sum(axis=1)
    return float(np.min(np.sum(both * (both - 1), axis=1) / np.maximum(sizes * (sizes - 1), 1)))


def _least_gap(x: Array, labels: Array, centres: Array) -> float:
    """Return the least z-score by which fewer patients lie between two centres than at either."""
    scores = []
    for first, second in combinations(range(len(centres)), 2):
        line = centres[second] - centres[first]
        along = (x[(labels == first) | (labels == second)] - centres[first]) @ line / (line @ line)
        start, middle, end = (np.sum(np.abs(along - at) < _WINDOW) for at in (0, 0.5, 1))
        scores.append((min(start, end) - middle) / np.sqrt(max(min(start, end) + middle, 1)))
    return float(min(scores))
