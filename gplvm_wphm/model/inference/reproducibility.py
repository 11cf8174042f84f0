"""How many dimensions reproduce in other patients.

The patients are split in half at random, and each half finds its own principal dimensions. Then
one half is placed twice: on the other's first q dimensions, and on its own first q + 2, the two
spare ones allowing for dimensions of like strength that swap places. The reproducibility of q is
the squared correlation of the worst matched direction, averaged over the splits.
"""

import numpy as np

from ..._types import Array
from ..numerics.blocks import Blocked, Slab
from ..numerics.spectra import correlated_share, leading_eigenpairs
from .leverage import LARGEST_SHARE, leverage_limit
from .starts import Observations

REPRODUCIBLE = 0.7  # the usual bar for a reliable measurement
EXAMINED = 30  # dimensions, whatever the cap on q; so the cap cannot change the count
_SPARE = 2  # a judgement: more would forgive dimensions that do not reproduce
_FEWEST_SPLITS, _MOST_SPLITS = 4, 24  # judgements of precision against time
LARGEST_SAMPLE = 2000  # patients; more would only make more dimensions reproduce


def reproducibility(data: Observations, seed: int | None) -> Array:
    """Return the reproducibility of q = 1, 2, ..., from splits until no q is too close to call."""
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.permutation(data.n)[:LARGEST_SAMPLE])
    if len(rows) == data.n and len(data.views) == 1 and data.matrix.is_wide:
        gram = data.gram  # one view needs no weight
    else:
        gram = _gram([view if len(rows) == data.n else view[rows] for view in data.views])
    size = min(max(EXAMINED, data.max_latent) + _SPARE, max(len(gram) // 4, 1), data.matrix.d)
    splits, wanted = list[Array](), size
    while len(splits) < _MOST_SPLITS:
        halves = np.array_split(rng.permutation(len(gram)), 2)
        splits.append(np.full(size, np.nan))
        splits[-1][:wanted] = np.mean(
            _one_split(gram, halves, wanted, min(wanted + _SPARE, size)), axis=0
        )
        if len(splits) >= _FEWEST_SPLITS:
            count = np.sum(np.isfinite(splits), axis=0)
            mean, error = np.nanmean(splits, axis=0), np.nanstd(splits, axis=0) / np.sqrt(count)
            least, most = (count_reproducible(mean + side * 2.5 * error) for side in (-1, 1))
            if least >= min(most, data.max_latent):
                break
            wanted = most  # any larger q has been ruled out
    return mean


def count_reproducible(curve: Array) -> int:
    """Return the largest q that reproduces. A smaller q may fail, by cutting between equals."""
    return int(np.flatnonzero(np.append(True, curve >= REPRODUCIBLE))[-1])


def _gram(views: list[Array]) -> Array:
    """Return the patients' inner products over all the views: (n, n).

    A view counts as far as its features are correlated, so that one of pure noise cannot drown the
    rest.
    """
    total = np.zeros((len(views[0]),) * 2)
    for view in views:
        matrix = Blocked([Slab(view)])
        gram = matrix.gram()
        weight = correlated_share(Slab(view), 0, gram) + 1e-3
        total += weight * (gram if matrix.is_wide else (whole := matrix.whole()) @ whole.T)
    return total


def _one_split(gram: Array, halves: list[Array], largest: int, size: int) -> list[Array]:
    """Return each half's reproducibility of q = 1 to `largest`, from `size` dimensions a half."""
    axes = [_shared_axes(gram[np.ix_(half, half)], size) for half in halves]
    across, curves = _centred(gram[np.ix_(*halves)]), []
    for on_other_axes, on_its_axes in ((across.T @ axes[0], axes[1]), (across @ axes[1], axes[0])):
        overlap = np.linalg.qr(on_other_axes)[0].T @ on_its_axes
        worst = [
            np.linalg.svd(overlap[:q, : q + _SPARE], compute_uv=False)[-1]
            for q in range(1, largest + 1)
        ]
        curves.append(np.square(worst))
    return curves


def _shared_axes(gram: Array, count: int) -> Array:
    """Return a half's scores on its principal dimensions, strongest first.

    A dimension that is mostly one patient's goes last, or it would hide the weaker shared ones.
    """
    scores = leading_eigenpairs(_centred(gram), count)[1]
    limit = leverage_limit(len(gram), 1, 2 * LARGEST_SHARE)  # a share doubles in a half
    return scores[:, np.argsort(np.max(scores**2, axis=0) > limit, kind="stable")]


def _centred(block: Array) -> Array:
    block = block - block.mean(axis=0)
    return block - block.mean(axis=1, keepdims=True)
