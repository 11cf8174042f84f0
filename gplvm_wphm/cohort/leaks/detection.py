"""Putting the tests to a cohort's columns, at a cost that is small next to a fit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import some
from ..cohort import CLINICAL
from ..outcome import entry_times
from ..vocabulary import SECOND_TIME_HINT
from .by_event import EventTests, chance_of_overlap
from .by_time import FEWEST, Clock, SecondTime, correlation

GIVES_AWAY = "so it gives away the outcome"
NARROW = 40  # columns; a view with no more is tested whole
_SHORTLISTED = 12  # columns of a wider view, for each way of resembling the outcome
_MOST_LEVELS = 30  # labels; a judgement: more leave too few patients in each to test
_MOST_PAIRED = 150  # columns among which sums are sought
_STRIP_CELLS = 250_000  # copied at a time; it bounds memory, and changes no answer


class Suspect(NamedTuple):
    """A column to test. `values` are numbers, or codes if `is_label`, and NaN where unknown."""

    table: str
    position: int
    name: str
    values: Array
    is_label: bool = False
    present: Array | None = None  # the patients who have its view, where that is not everyone
    among: int = 1  # how many columns it was picked from


class Leak(NamedTuple):
    reason: str
    ratio: float | None = None  # for a second time: its units in one unit of follow-up
    time: int | None = None  # for a flag: the suspect that holds its time


def is_wide(view: str, n_columns: int) -> bool:
    """Return whether a view has so many columns that only a shortlist is tested."""
    return n_columns > NARROW * (10 if view == CLINICAL else 1)


def shortlist(strips: Iterable[Array], y: Array) -> list[int]:
    """Return a wide view's columns that most resemble the time or event, and their neighbours.

    `strips` are the view's numbers, patients by a few columns at a time.
    """
    targets = np.array([y["time"] - entry_times(y), y["time"], y["event"]], float)
    targets -= targets.mean(axis=1, keepdims=True)
    targets /= np.maximum(np.linalg.norm(targets, axis=1, keepdims=True), 1e-300)
    scores = np.hstack([np.empty((4, 0)), *(_resemblance(strip, targets) for strip in strips)])
    if scores.shape[1] <= NARROW:
        return list(range(scores.shape[1]))
    best = np.argsort(-scores, axis=1)[:, :_SHORTLISTED]
    chosen = best[np.take_along_axis(scores, best, axis=1) > 2.5]
    beside = np.concatenate([best[:2, :3].ravel() + side for side in (-1, 1)])
    return np.union1d(chosen, beside.clip(0, scores.shape[1] - 1)).tolist()


def _resemblance(values: Array, targets: Array) -> Array:
    """Return (4, columns) |z|: values against each target, then being known against the event."""
    n, scores = len(values), np.zeros((4, values.shape[1]))
    with np.errstate(all="ignore"):
        sums, counts = values.sum(axis=0), np.full(values.shape[1], n)
        if np.isnan(sums).any():
            known = ~np.isnan(values)
            values, counts = np.where(known, values, 0), known.sum(axis=0)
            sums, shares = values.sum(axis=0), targets @ known
            scores[3] = shares[2] / np.sqrt(counts * (1 - counts / n) / n)
            products = targets @ values - shares * sums / counts
        else:
            products = targets @ values
        spread = np.einsum("ij,ij->j", values, values) - sums**2 / counts
        scores[:3] = products * np.sqrt(n / spread)
    return np.abs(np.nan_to_num(scores, posinf=0, neginf=0))


def find_leaks(suspects: Sequence[Suspect], y: Array) -> dict[int, Leak]:
    """Return the suspects that give away the outcome, by their position in the list."""
    if len(y) < FEWEST / 2 or not suspects:
        return {}
    entry, event = entry_times(y), y["event"]
    duration, leaks, seconds = y["time"] - entry, {}, {}
    clock, events = Clock(duration, event, 1e-4), EventTests(duration, event, 1e-4)
    origin_clock = Clock(y["time"], event, 1e-4) if entry.any() else None
    levels = [_levels(suspect) for suspect in suspects]
    for index, suspect in enumerate(suspects):
        clocks = [clock]
        if origin_clock and _is_nearer(suspect.values, y["time"], entry):
            clocks.append(origin_clock)
        events.alpha = min(1e-4, 1e-3 / suspect.among)
        for tested in clocks:
            tested.alpha = events.alpha
        sign = _by_time(suspect, levels[index], clocks) or _by_event(suspect, levels[index], events)
        if isinstance(sign, SecondTime):
            seconds[index] = sign
            leaks[index] = Leak(f"{sign.evidence}, {GIVES_AWAY}", sign.ratio)
        elif sign:
            leaks[index] = Leak(f"{sign}, {GIVES_AWAY}")
    for index, second in seconds.items():
        name = suspects[index].name
        for flag in _flags_of(index, second, suspects, levels, events):
            rival = leaks[flag].time if flag in leaks else None
            if flag not in seconds and (rival is None or abs(flag - index) < abs(flag - rival)):
                reason = f"it is the flag that goes with the time '{name}'"
                leaks[flag] = Leak(f"{reason}, {GIVES_AWAY}", time=index)
        for other, suspect in enumerate(suspects):
            if other not in leaks and _is_filled_with(suspect, second.earlier):
                reason = f"it is filled in only for the event whose time is '{name}'"
                leaks[other] = Leak(f"{reason}, {GIVES_AWAY}")
    numeric = [
        index
        for index, suspect in enumerate(suspects)
        if not (index in leaks or suspect.is_label or len(levels[index]) == 2 or suspect.among > 1)
    ][:_MOST_PAIRED]
    if len(numeric) > 1:
        values = np.column_stack([suspects[index].values for index in numeric])
        for later, first in clock.sums_with_time(values).items():
            reason = f"it is '{suspects[numeric[first]].name}' plus the follow-up time"
            leaks[numeric[later]] = Leak(f"{reason}, {GIVES_AWAY}")
    return leaks


def _levels(suspect: Suspect) -> list[Array]:
    """Return a mask of the patients with each value, or no masks if the values are many."""
    distinct = np.unique(suspect.values[~np.isnan(suspect.values)])
    is_few = 1 < len(distinct) <= (_MOST_LEVELS if suspect.is_label else 10)
    return [suspect.values == value for value in distinct] if is_few else []


def _is_nearer(values: Array, time: Array, entry: Array) -> bool:
    """Return whether a column follows the exit time more than entry, as no age at onset does."""
    known = ~np.isnan(values)
    if known.sum() < 2:
        return False
    with_time, with_entry = (abs(correlation(values[known], t[known])) for t in (time, entry))
    return bool(with_time > with_entry and np.mean(values[known] <= entry[known]) < 0.9)


def _by_time(suspect: Suspect, levels: list[Array], clocks: list[Clock]) -> SecondTime | str | None:
    known, is_named = ~np.isnan(suspect.values), bool(SECOND_TIME_HINT.search(suspect.name))
    for clock in clocks:
        if not suspect.is_label and (second := clock.second_time(suspect.values, 0, is_named)):
            return second
        if not suspect.is_label and clock.is_function_of_time(suspect.values):
            return "it follows the follow-up time almost exactly"
    if any(clocks[0].is_cut_from_time(level, known) for level in levels):
        return "it parts the patients exactly at one follow-up time"
    return None


def _by_event(suspect: Suspect, levels: list[Array], events: EventTests) -> str | None:
    known = ~np.isnan(suspect.values)
    present = np.ones(len(known), bool) if suspect.present is None else suspect.present
    if side := events.known_on_one_side(known, present):
        return f"it is known only for patients {side} an event"
    if levels and events.levels_fix_event(levels, known):
        return "it tells who had the event"
    if not levels and not suspect.is_label:
        if events.numbers_fix_event(suspect.values):
            return "it tells who had the event"
        if (suspect.values == 0).sum() >= FEWEST / 2:
            levels = [known & (suspect.values != 0)]
    # A year of diagnosis has many values, and does decide when its patients are censored.
    is_flag = suspect.is_label or len(levels) <= 4
    if is_flag and any(events.marks_only_events(level, known) for level in levels):
        return "one of its values occurs only in patients with an event"
    return None


def _flags_of(
    index: int,
    second: SecondTime,
    suspects: Sequence[Suspect],
    levels: list[list[Array]],
    events: EventTests,
) -> Iterator[int]:
    """Yield the columns that say whether the second time ended in an event of its own.

    Someone censored for the main event had the second one just if its time is earlier.
    """
    time, event, is_proven = suspects[index], events.event, False
    quiet = ~second.earlier & ~second.later & ~event
    beside = []
    for other, flag in enumerate(suspects):
        known = ~np.isnan(flag.values)
        if other == index or not 2 <= len(levels[other]) <= 5:
            continue
        if flag.table == time.table and abs(flag.position - time.position) == 1:
            beside += [other] * (len(levels[other]) == 2)
        early, late = second.earlier & known, quiet & known
        if min(early.sum(), late.sum()) < FEWEST / 4:
            continue
        usual = max(levels[other], key=lambda level: level[late].sum())
        is_clear = usual[late].mean() >= 0.85 and usual[early].mean() <= 0.1
        if is_clear and chance_of_overlap(usual[early | late], late[early | late]) < 1e-6:
            is_proven = True
            yield other
    # Failing that, the column next to the time needs less proof.
    for other in () if is_proven else beside:
        known = ~np.isnan(suspects[other].values)
        either = known & (second.earlier | quiet)
        is_other_time = (second.earlier | second.later).mean() > 0.1
        if any(
            events.marks_only_events(level, known, 0.02)
            or (is_other_time and _is_mostly_within(level[either], second.earlier[either], 0.8))
            or (second.later.mean() > 0.1 and _is_mostly_within(level[known], event[known], 0.7))
            for level in levels[other]
        ):
            yield other


def _is_filled_with(suspect: Suspect, group: Array) -> bool:
    known = ~np.isnan(suspect.values)
    if suspect.present is not None or group.mean() > 0.9 or known.sum() < FEWEST / 2:
        return False
    return bool(group[known].mean() >= 0.95) and chance_of_overlap(known, group) < 1e-6


def _is_mostly_within(level: Array, group: Array, share: float) -> bool:
    return bool(level.any() and group[level].mean() >= share) and (
        chance_of_overlap(level, group) < 1e-3
    )


def leaks_in(X: pd.DataFrame, y: Array) -> dict[tuple[str, str], str]:
    """Return the (view, feature) columns of X that give away the outcome, each with the reason."""
    suspects = suspects_in(X, y)
    leaks = sorted(find_leaks(suspects, y).items())
    return {X.columns[suspects[index].position]: leak.reason for index, leak in leaks}


def suspects_in(X: pd.DataFrame, y: Array) -> list[Suspect]:
    """Return every column of X's narrow views, and a shortlist of each wide view's."""
    views, suspects = np.asarray(X.columns.codes[0]), list[Suspect]()
    kinds = X.dtypes.tolist()
    numeric = {kind for kind in set(kinds) if pd.api.types.is_numeric_dtype(kind)}
    is_numeric = np.array([kind in numeric for kind in kinds], bool)
    for code in np.unique(views):
        view, columns = X.columns.levels[0][code], np.flatnonzero(views == code)
        present, among = None, 1
        if is_wide(view, len(columns)):
            present, among = np.zeros(len(X), bool), len(columns)
            measured = columns[is_numeric[columns]]
            picked = measured[shortlist(_strips(X, measured, present), y)]
            columns = np.union1d(picked, columns[~is_numeric[columns]][:NARROW])
        for at, (_, column) in zip(columns.tolist(), X.take(columns, axis=1).items(), strict=True):
            values, is_label = _as_numbers(column.infer_objects())
            suspects.append(
                Suspect(view, at, str(X.columns[at][1]), values, is_label, present, among)
            )
    return suspects


def _strips(X: pd.DataFrame, columns: Array, present: Array) -> Iterator[Array]:
    """Yield X's columns a few at a time, and mark in `present` the patients with any value."""
    step = max(1, _STRIP_CELLS // len(X))
    plain = X.set_axis(pd.RangeIndex(X.shape[1]), axis=1, copy=False)
    for start in range(0, len(columns), step):
        at = columns[start : start + step]
        place = slice(at[0], at[-1] + 1) if at[-1] - at[0] == len(at) - 1 else at
        strip = plain.iloc[:, place]
        try:
            values = strip.to_numpy(float)
        except (TypeError, ValueError):  # pandas' own missing value
            values = strip.to_numpy(float, na_value=np.nan)
        if not present.all():
            present |= ~np.isnan(values).all(axis=1)
        yield values


def _as_numbers(column: pd.Series) -> tuple[Array, bool]:
    if not pd.api.types.is_numeric_dtype(column):
        codes = pd.factorize(column.astype(str).where(column.notna()))[0]
        return np.where(codes < 0, np.nan, codes), True
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan), False


def leak_warnings(X: pd.DataFrame, y: Array) -> list[str]:
    """Return a warning that names the columns of X that give away the outcome, if any do."""
    leaks = [f"{name} in {view} ({why})" for (view, name), why in leaks_in(X, y).items()]
    listed = some((text.replace(f", {GIVES_AWAY}", "") for text in leaks), 6)
    advice = "Scores are flattered unless it was known when follow-up began. If not, leave it out."
    return [f"The outcome seems to have leaked into X: {listed}. {advice}"] if leaks else []
