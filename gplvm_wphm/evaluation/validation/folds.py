"""Folds that share out events and censorings evenly, and keep groups of rows together."""

import numpy as np
import pandas as pd

from ..._types import Array


def stratified_folds(
    event: Array, n_folds: int, seed: int | np.random.Generator | None, groups: Array | None = None
) -> Array:
    """Each row's fold, from 0. Shuffled events are dealt out first and then the censored, so it
    works with fewer events than folds.

    Groups are dealt whole, the largest first, each to the fold that has the fewest rows so far.
    """
    group = np.arange(len(event)) if groups is None else pd.factorize(groups)[0]
    size, share = np.bincount(group), np.bincount(group, event)
    shuffled = np.random.default_rng(seed).permutation(len(size))
    folds, rows = np.empty(len(size), dtype=int), [0] * n_folds
    for dealt in shuffled[np.lexsort([-share[shuffled], -size[shuffled]])]:
        folds[dealt] = emptiest = rows.index(min(rows))
        rows[emptiest] += size[dealt]
    return folds[group]
