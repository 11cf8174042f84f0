"""Rows that belong to one patient. Split between folds, they make noise look like signal."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...errors import counted, some
from ..numerics.blocks import spans

# Judgements. Fewer features cannot tell patients apart, and more would only cost time.
_FEWEST_FEATURES, _MOST_FEATURES = 5, 400
# Judgements: the neighbours that show how densely patients lie, and the distinct values from which
# a feature counts as a measurement.
_NEIGHBOURS, _FEW_VALUES = 16, 12
_FALSE_ALARMS = 1e-3  # the chance of linking any two patients, were they scattered evenly
# How near a patient's other rows must be, as a share of the distance to the next patient.
_NEAR, _NEAR_WITH_SAME_OUTCOME = 1 / 3, 0.85


def patient_groups(
    frame: pd.DataFrame, y: Array, given: Array | None, notes: list[str]
) -> Array | None:
    """Number the rows so that those of one patient share a number; None if no two rows do.

    Rows are joined by the `given` groups, by a repeated id, and by being near copies.
    """
    links = [_links(pd.factorize(given)[0])] if given is not None else []
    pairs_by_reason = {
        "have an id that is repeated": _links(frame.index.factorize()[0]),
        "are near copies of another row, so seem to be the same patient": _near_copies(frame, y),
    }
    group = _joined(links, len(y))
    for reason, pairs in pairs_by_reason.items():
        if len(rows := pd.unique(pairs[:, group[pairs[0]] != group[pairs[1]]].T.ravel())):
            notes.append(
                f"{counted(len(rows), 'row')} {reason} ({some(frame.index[rows].unique())}). "
                "Each patient's rows were kept in one fold."
            )
            links.append(pairs)
            group = _joined(links, len(y))
    return group if group.max() + 1 < len(y) else None


def _links(codes: Array) -> Array:
    """Pair each row with the first that has its code: (2, pairs). A code of -1 is unknown."""
    first = np.unique(codes, return_index=True, return_inverse=True)
    pairs = np.array([first[1][first[2]], np.arange(len(codes))])
    return pairs[:, (pairs[0] != pairs[1]) & (codes >= 0)]


def _joined(links: list[Array], n: int) -> Array:
    pairs = np.hstack([np.empty((2, 0), int), *links])
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(n, n))
    return connected_components(graph, directed=False)[1]


def _near_copies(frame: pd.DataFrame, y: Array) -> Array:
    """Return (2, pairs) of rows that are far nearer to each other than chance would put them.

    If patients are scattered in m dimensions, the chance that a row's neighbour is within r times
    the distance to its next is at most r^m. The farther neighbours give m. A shared outcome is
    further evidence, the more so the rarer such ties are.
    """
    n, (z, measured) = len(y), _comparable_features(frame)
    if z.shape[1] < _FEWEST_FEATURES or n <= 2 * _NEIGHBOURS:
        return np.empty((2, 0), int)
    nearest, distance = _neighbours(z)
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(distance[:, :-1] / distance[:, 1:], nan=1.0)
    ratio[~np.isfinite(distance[:, 1:])] = 1
    # Twice as many neighbours lie within 2^(1/m) times the distance.
    doubling = -np.log(ratio[:, _NEIGHBOURS // 2 - 1 :]).sum(axis=1)
    dimensions = np.log(2) / max(np.quantile(doubling, 0.75), 0.01)
    chance = ratio**dimensions
    outcome = np.unique(y[["event", "time"]], return_inverse=True)[1]
    shared = np.logical_and.accumulate(outcome[nearest[:, :-1]] == outcome[:, None], axis=1)
    coincidences = max(np.sum(np.bincount(outcome)[outcome] - 1) / n, 1)
    gap = (ratio < _NEAR) & (n * chance < _FALSE_ALARMS)
    gap |= shared & (ratio < _NEAR_WITH_SAME_OUTCOME) & (coincidences * chance < 10 * _FALSE_ALARMS)
    if not measured:  # two patients can share such features, so the outcome must be theirs alone
        gap &= shared & (np.bincount(outcome)[outcome, None] == np.arange(2, _NEIGHBOURS + 1))
    row, column = np.nonzero(np.logical_or.accumulate(gap[:, ::-1], axis=1)[:, ::-1])
    pairs = np.array([row, nearest[row, column]])
    mutual = np.isin(pairs[0] * n + pairs[1], pairs[1] * n + pairs[0])
    return pairs[:, mutual & (pairs[0] < pairs[1])]


def _comparable_features(frame: pd.DataFrame) -> tuple[Array, bool]:
    """Return an even sample of the numeric features as standardised ranks.

    Also returns whether they are all measurements that take many values. Those tell patients apart
    best, and omics best of all.
    """
    numeric = np.array([dtype.kind in "fiub" for dtype in frame.dtypes])
    omics = numeric & (frame.columns.get_level_values(0) != CLINICAL)
    chosen = np.flatnonzero(omics if omics.sum() >= _FEWEST_FEATURES else numeric)
    values = frame.iloc[:, chosen[:: len(chosen) // (4 * _MOST_FEATURES) + 1]]
    values = values.to_numpy(float, na_value=np.nan)
    varied = np.sum(np.diff(np.sort(values, axis=0), axis=0) > 0, axis=0) >= _FEW_VALUES
    if measured := bool(varied.sum() >= _FEWEST_FEATURES):
        values = values[:, varied]
    ranks = pd.DataFrame(values[:, :: values.shape[1] // _MOST_FEATURES + 1]).rank()
    return ((ranks - ranks.mean()) / ranks.std()).dropna(axis=1, how="all").to_numpy(), measured


def _neighbours(z: Array) -> tuple[Array, Array]:
    """Return each row's nearest rows, and the root mean square differences of their known cells."""
    known, values = np.isfinite(z).astype(float), np.nan_to_num(z)
    squares, enough = values**2, max(_FEWEST_FEATURES, z.shape[1] // 5)
    nearest, distance = np.empty((len(z), _NEIGHBOURS), int), np.empty((len(z), _NEIGHBOURS))
    for rows in spans(len(z), len(z), 256):
        total = -2 * values[rows] @ values.T
        if known.all():
            total = (total + squares[rows].sum(axis=1)[:, None] + squares.sum(axis=1)) / z.shape[1]
        else:
            count = known[rows] @ known.T
            total += squares[rows] @ known.T + known[rows] @ squares.T
            total = np.where(count >= enough, total / np.maximum(count, 1), np.inf)
        total[np.arange(len(total)), np.arange(len(z))[rows]] = np.inf
        few = np.argpartition(total, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        order = np.argsort(np.take_along_axis(total, few, 1), axis=1, kind="stable")
        nearest[rows] = np.take_along_axis(few, order, 1)
        distance[rows] = np.sqrt(np.maximum(np.take_along_axis(total, nearest[rows], 1), 1e-10))
    return nearest, distance
