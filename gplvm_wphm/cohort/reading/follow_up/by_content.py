"""Finding the outcome's columns from their values, where their names are not enough."""

from typing import Any, NamedTuple

import numpy as np

from ...findings import Question, Refusal
from ...formats.parsing.headings import names_covariate, names_id, tokens, unit_in, words
from ...vocabulary import EVENT_HINT, LAST_SEEN_HINT, TIME_HINT
from ..layout.panels import Panel
from .event_codes import are_event_codes, code, read_events, word_meaning

_WIDEST = 400  # columns searched at each end of a table; a judgement, for speed
_MOST_LISTED = 5  # pairs offered; a judgement, since each is tried by another reading


class ColumnPair(NamedTuple):
    """A time and a flag that could be the outcome. Pairs sort with the likeliest last."""

    hints: int  # how many of the two are marked as such, by their name or their words
    likeness: float
    time: str
    event: str


def _searched(panel: Panel) -> list[int]:
    columns = range(len(panel.names))
    return sorted({*columns[:_WIDEST], *columns[-_WIDEST:]})


def _is_duration(panel: Panel, column: int, least_known: float) -> bool:
    numbers, name = panel.column(column)[0], panel.names[column]
    known = numbers[~np.isnan(numbers)]
    if len(known) < max(3, least_known * len(numbers)) or np.mean(known < 0) > 0.05:
        return False
    is_varied = len(np.unique(known)) > min(5, len(known) / 2)
    is_counter = len(known) > 10 and bool(np.all(np.diff(known) == 1))
    return is_varied and not is_counter and not names_id(name) and "age" not in tokens(name)


def possible_pairs(panel: Panel) -> list[ColumnPair]:
    """Return the pairs of columns whose values could be a time and an event, likeliest first."""
    times, flags = [], []
    for column in _searched(panel):
        name, (numbers, is_text) = words(panel.names[column]), panel.column(column)
        if not is_text.any() and len(np.unique(numbers)) > 4:
            values = set[str]()
        else:
            values = {code(cell) for cell in set(panel.text(column))} - {""}
        if {word_meaning(value) for value in values} == {0, 1}:
            flags.append((column, 1))
        elif 2 <= len(values) <= 3:
            is_hinted = bool(EVENT_HINT.search(name))
            is_coded = values <= {"0", "1", "2"} or are_event_codes(values)
            if is_hinted or (is_coded and not names_covariate(name)):
                flags.append((column, int(is_hinted)))
        elif _is_duration(panel, column, 0.2):
            # Follow-up times spread from near zero, as few measurements do.
            spread = min(1, float(np.nanstd(numbers) / (abs(np.nanmean(numbers)) + 1e-300)))
            if (is_hinted := bool(TIME_HINT.search(name))) or not names_covariate(name):
                times.append((column, int(is_hinted), float(spread)))
    pairs = [
        ColumnPair(a + b, spread + 0.5 * (abs(t - e) == 1), panel.names[t], panel.names[e])
        for t, a, spread in sorted(times, key=lambda time: time[1:], reverse=True)[:20]
        for e, b in flags
    ]
    return sorted(pairs, reverse=True)


def only_likely(pairs: list[ColumnPair]) -> ColumnPair | None:
    """Return the pair whose time and event are both marked as such, if there is just one."""
    likely = [pair for pair in pairs if pair.hints == 2]
    return likely[0] if len(likely) == 1 else None


def which_pair(pairs: list[ColumnPair]) -> Question | None:
    answers = {
        f"{pair.time}/{pair.event}": f"Time {pair.time}, event {pair.event}"
        for pair in sorted(pairs, reverse=True)[:_MOST_LISTED]
    }
    prompt = "Which columns hold the follow-up time and the event?"
    return Question(("outcome", "endpoint"), prompt, answers) if answers else None


def join_split_times(panel: Panel, chosen: dict[str, Any]) -> None:
    """Add to `chosen` a second time column, where the first lacks the living or the dead.

    The second must be filled in for just those patients, or be named for the last follow-up.
    """
    time, flag = (panel.position.get(chosen.get(role, "")) for role in ("time", "event"))
    if time is None or flag is None or "last_seen" in chosen:
        return
    times = panel.column(time)[0]
    try:
        event = read_events(panel, flag, chosen.get("event_values"), [])[0]
    except Refusal:  # it is reported when the outcome is read
        return
    for side in (0, 1):
        lacking = np.isnan(times) & (event == side)
        if not lacking.any() or (side and lacking.sum() < 0.9 * np.sum(event == 1)):
            continue
        for column in _searched(panel):
            name, other = panel.names[column], panel.column(column)[0]
            if column in (time, flag) or np.isnan(other[lacking]).mean() > 0.2:
                continue
            both = ~np.isnan(times + other)
            agrees = both.sum() >= 5 and np.mean(times[both] == other[both]) >= 0.8
            lacks_all = lacking.sum() >= 0.9 * np.sum(event == side)
            is_last = bool(LAST_SEEN_HINT.search(words(name)))
            units = {unit_in(name), unit_in(chosen["time"])} - {None}
            if lacks_all:
                is_other = both.mean() <= 0.05 or (agrees if side else is_last)
            else:
                is_other = is_last and "endpoint" not in chosen and (agrees or not both.any())
            if is_other and len(units) < 2 and _is_duration(panel, column, 0):
                pair = (name, chosen["time"]) if side else (chosen["time"], name)
                chosen["time"], chosen["last_seen"] = pair
                return
