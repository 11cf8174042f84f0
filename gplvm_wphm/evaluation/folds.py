"""Folds that share out events and censorings evenly, and keep groups of rows together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, counted, some

_MOST_CENTRES = 50  # a judgement: each costs a fit of every method


class Split(NamedTuple):
    position: int
    at: tuple[int, int]  # repeat and fold, from 1
    name: str
    test: Array  # (n,) who is held out


def stratified_folds(
    event: Array, n_folds: int, seed: int | np.random.Generator | None, groups: Array | None = None
) -> Array:
    """Return each row's fold, from 0.

    Shuffled events are dealt out first and then the censored, so it works with fewer events than
    folds. Groups are dealt whole, the largest first, each to the fold with the fewest rows so far.
    """
    group = np.arange(len(event)) if groups is None else pd.factorize(groups)[0]
    size, share = np.bincount(group), np.bincount(group, event)
    shuffled = np.random.default_rng(seed).permutation(len(size))
    folds, rows = np.empty(len(size), dtype=int), [0] * n_folds
    for dealt in shuffled[np.lexsort([-share[shuffled], -size[shuffled]])]:
        folds[dealt] = emptiest = rows.index(min(rows))
        rows[emptiest] += size[dealt]
    return folds[group]


def random_splits(
    y: Array, n_folds: int, n_repeats: int, seed: int | None, groups: Array | None
) -> list[Split]:
    """Return the held-out patients of every fold of every repeat."""
    if n_folds > len(y) // 2:
        raise InputError(
            f"{n_folds} folds need two patients each, and there are {len(y)}. Use fewer."
        )
    if groups is not None and n_folds > (n_groups := len(np.unique(groups))):
        raise InputError(
            f"{n_folds} folds need a group of rows each, and the rows form "
            f"{counted(n_groups, 'group')}. Use fewer folds, or check the groups and ids."
        )
    rng, splits = np.random.default_rng(seed), list[Split]()
    for repeat in range(1, n_repeats + 1):
        folds = stratified_folds(y["event"], n_folds, rng, groups) + 1
        for number in range(1, n_folds + 1):
            name = f"Fold {number} of {n_folds}" + (f", repeat {repeat}" if n_repeats > 1 else "")
            splits.append(Split(len(splits), (repeat, number), name, folds == number))
    return splits


def centre_splits(
    centres: Array, column: str, groups: Array | None, notes: list[str]
) -> list[Split]:
    """Return a fold for each centre. A patient with rows in several goes with the first centre."""
    if groups is not None:
        together = pd.Series(centres).groupby(groups).transform("min").to_numpy(str)
        if n_moved := int(np.sum(together != centres)):
            notes.append(
                f"{counted(n_moved, 'row')} went to another level of {column}, to stay with the "
                "same patient's other rows."
            )
        centres = together
    levels = np.unique(centres)
    if not 2 <= len(levels) <= _MOST_CENTRES:
        raise InputError(
            f"{column} has {counted(len(levels), 'level')} ({some(levels)}). To leave out one at a "
            f"time, name a column with 2 to {_MOST_CENTRES}."
        )
    named = ", ".join(f"{number} is {level}" for number, level in enumerate(levels, 1))
    notes.append(f"Each fold is one level of {column}, and counts equally in the means: {named}.")
    return [
        Split(index, (1, index + 1), f"Fold {index + 1} of {len(levels)}", centres == level)
        for index, level in enumerate(levels)
    ]
