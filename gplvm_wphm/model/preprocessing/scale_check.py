"""Noticing that new patients' values are on another scale than the training cohort's."""

import numpy as np
from scipy.special import chdtri

from ..._types import Array
from .encoding import ViewEncoder

_MOST_ROWS, _MOST_COLUMNS = 500, 200  # a sample of this size is enough, and quick
_FEWEST_VALUES, _FEWEST_FEATURES = 10, 3  # judgements: with fewer, a spread means little
# A typical value's distance from the cohort's mean, in standard deviations. A few patients may
# all be extreme.
_FAR, _FAR_FOR_A_FEW = 2.5, 4.5
_NARROWER = 0.75  # natural logarithms spread 0.69 times as widely as those to base 2
_CHANCE = 1e-5  # that patients of the training population spread oddly enough for a warning
# What may have been given, and what would undo it.
_MISTAKES = {
    "raw values, where the model was fitted to log2 values": lambda v: np.log2(
        np.maximum(v, 0) + 1
    ),
    "log2 values, where the model was fitted to raw values": lambda v: 2 ** np.minimum(v, 300) - 1,
    "log10 values, where the model was fitted to log2": lambda v: v * np.log2(10),
    "log2 values, where the model was fitted to log10": lambda v: v / np.log2(10),
    "natural logarithms, where the model was fitted to log2": lambda v: v / np.log(2),
    "log2 values, where the model was fitted to natural logarithms": lambda v: v * np.log(2),
}


def scale_warnings(encoder: ViewEncoder, raw: Array) -> list[str]:
    """Warn if the `raw` values sit or spread unlike the training cohort's.

    Categories and 0/1 features cannot show that, and are passed over.
    """
    raw = raw[:: -(-len(raw) // _MOST_ROWS)]
    known = ~np.isnan(raw)
    measured = np.flatnonzero((known & (raw != np.round(raw)) | (np.abs(raw) > 2)).any(axis=0))
    if len(measured) < _FEWEST_FEATURES:
        return []
    wanted = np.zeros(raw.shape[1], bool)
    wanted[measured[:: -(-len(measured) // _MOST_COLUMNS)]] = True
    encoder, raw = encoder.keep(wanted), raw[:, wanted]
    if np.sum(~np.isnan(raw)) < _FEWEST_VALUES or not _is_odd(
        *(observed := _measure(encoder, raw))
    ):
        return []
    trials = {cause: _measure(encoder, undo(raw)) for cause, undo in _MISTAKES.items()}
    misfits = {
        cause: abs(np.log(undone[0] + 1e-9))
        for cause, undone in trials.items()
        if not _is_odd(*undone)
    }
    cause = (
        f"They look like {min(misfits, key=misfits.__getitem__)}."
        if misfits
        else "Another unit, normalisation or platform is the likely cause."
    )
    sign = "lie far from" if observed[0] > _FAR else f"spread {observed[1]:.2g} times as widely as"
    return [
        f"{encoder.name}: these values {sign} the training cohort's, so the predictions are "
        f"unreliable. {cause} Put them on the cohort's scale."
    ]


def _measure(encoder: ViewEncoder, raw: Array) -> tuple[float, float, int]:
    """Return a typical value's distance from the cohort's mean, the spread, and the patients.

    The first two are in the cohort's standard deviations. The last counts the distinct patients
    behind the spread.
    """
    z = encoder.standardise(raw) * encoder.scale / encoder.deviation
    count = np.sum(~np.isnan(z), axis=0)
    distance = np.nanmedian(np.abs(z)) / 0.675
    if (n := int(np.median(count))) < 2:
        return distance, 1.0, n
    return (
        distance,
        np.median(np.nanstd(z[:, count > 1], axis=0, ddof=1)),
        len(np.unique(np.nan_to_num(z), axis=0)[:n]),
    )


def _is_odd(distance: float, spread: float, n: int) -> bool:
    if n < _FEWEST_VALUES:
        return distance > _FAR_FOR_A_FEW
    low, high = np.sqrt(chdtri(n - 1, [1 - _CHANCE, _CHANCE]) / (n - 1))
    return distance > _FAR or not min(low, _NARROWER) < spread < max(high, 1 / _NARROWER)
