"""Folds that share out events and censorings evenly."""

import numpy as np

from ..._types import Array


def stratified_folds(event: Array, n_folds: int, seed: int | np.random.Generator | None) -> Array:
    """Each patient's fold, from 0. Shuffled events are dealt out first and then the censored, so
    it works with fewer events than folds.
    """
    shuffled = np.random.default_rng(seed).permutation(len(event))
    folds = np.empty(len(event), dtype=int)
    folds[shuffled[np.argsort(~event[shuffled], kind="stable")]] = np.arange(len(event)) % n_folds
    return folds
