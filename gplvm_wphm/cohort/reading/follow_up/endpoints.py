"""Guessing which table and columns hold the outcome."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import vocabulary
from ...formats.parsing.cells import is_unknown
from ...formats.parsing.headings import names_covariate, tokens, words
from ...vocabulary import ENDPOINTS, EVENT, EXIT, OF_DEATH, OUTCOME_WORDS, OVERALL, SURVIVAL, TIME
from ..layout.panels import Panel
from .event_codes import are_event_codes, code

PLAIN = ""  # the endpoint of columns that name none
_TIME_WORD = re.compile("|".join(TIME), re.IGNORECASE)
_STATUS = vocabulary.STATUS | {"flag"}
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/. ]+(\d\d?|[A-Za-z]{3,9})[-/. ]+\d{2,4}\b|[A-Za-z]{3,9}\.? \d\d?,"
)


@dataclass
class Endpoint:
    """Candidate columns for each setting under [outcome], likeliest first."""

    columns: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def is_whole(self) -> bool:
        has = {role for role, names in self.columns.items() if names}
        dated = "start" in has and bool(has & {"end", "last_seen"})
        return ("event" in has and ("time" in has or dated)) or {"start", "end", "last_seen"} <= has


def holds_dates(panel: Panel, column: int) -> bool:
    if not panel.column(column)[1].any():
        return False
    known = [cell for cell in panel.text(column) if not is_unknown(cell)][:50]
    return sum(bool(_DATE_LIKE.match(cell)) for cell in known) > len(known) / 2


def _role(panel: Panel, column: int) -> tuple[str, str] | None:
    """Return the endpoint and the role, such as time or event, that a column's name implies."""
    name = panel.names[column]
    terms = tokens(name)
    endpoint = min(terms & ENDPOINTS, default=PLAIN)
    for role, pattern in vocabulary.DATE_ROLES.items():
        if pattern.search(words(name)) and (terms & {"date", "dt"} or holds_dates(panel, column)):
            return endpoint, "end" if role == "last_seen" and "death" in terms else role
    if terms & EXIT and terms <= EXIT | TIME | vocabulary.FILLER | {"age"}:
        return endpoint, "exit"
    if endpoint and len(terms) == 2 and terms & {"t", "e"}:  # t.dmfs and e.dmfs
        return endpoint, "time" if "t" in terms else "event"
    if not terms or not terms <= OUTCOME_WORDS:
        return None
    in_context = terms & vocabulary.TIME_IN_CONTEXT and (endpoint or terms & SURVIVAL)
    if terms & TIME or in_context or (terms & vocabulary.FOLLOW_UP and not terms & EVENT):
        return endpoint, "last_seen" if "last" in terms and not terms & EVENT else "time"
    if terms & EVENT and not terms & {"year", "month", "day"}:
        return endpoint, "event"
    if endpoint or terms <= SURVIVAL:  # Xena's OS is the event, but its _OS the time
        numbers = panel.column(column)[0]
        is_code = np.isin(numbers[~np.isnan(numbers)], (0, 1, 2)).all()
        return endpoint, "event" if is_code else "time"
    return None


def _custom_endpoints(panel: Panel) -> dict[str, tuple[str, str]]:
    """Return the time and event of unlisted endpoints, such as DRFS_MONTHS with DRFS, by stem."""
    times: dict[str, str] = {}
    pairs = {}
    for name in filter(_TIME_WORD.search, panel.names):
        terms = words(name).split()
        rest = " ".join(word for word in terms if word not in TIME | {"to", "in"})
        if set(terms) & TIME and not tokens(rest) <= OUTCOME_WORDS and not names_covariate(rest):
            times.setdefault(rest.replace(" ", "_"), name)
    starts = tuple({stem[:2] for stem in times})
    for name in panel.names if times else ():
        if name.casefold().startswith((*starts, "status", "event")):
            stem = "_".join(word for word in words(name).split() if word not in _STATUS)
            if stem in times and stem not in pairs and _is_pair(panel, times[stem], name):
                pairs[stem] = times[stem], name
    return pairs


def _is_pair(panel: Panel, time: str, event: str) -> bool:
    """Return whether a flag's patients have times on both sides, unlike years of diabetes."""
    cells, times = panel.text(panel.position[event]), panel.column(panel.position[time])[0]
    if not are_event_codes(cells):
        return False
    codes = np.array([*map(code, cells)], object)
    return all(np.mean(times[codes == value] > 0) > 0.7 for value in set(codes) - {""})


def endpoint_columns(panel: Panel) -> set[str]:
    """Return the names of the columns that make up the table's unlisted endpoints."""
    return {name for pair in _custom_endpoints(panel).values() for name in pair}


def find_endpoints(panel: Panel) -> dict[str, Endpoint]:
    """Return the candidate columns of each endpoint that the table's names suggest."""
    endpoints: dict[str, Endpoint] = defaultdict(Endpoint)
    for column, name in enumerate(panel.names):
        is_candidate = len(panel.names) < 500 or vocabulary.OUTCOME_HINT.search(name.casefold())
        if is_candidate and (guess := _role(panel, column)):
            endpoints[guess[0]].columns[guess[1]].append(name)
    plain = endpoints[PLAIN].columns
    for role in ("time", "event"):
        plain[role].sort(key=lambda name: (name.lower() != role, "vital" not in name.lower()))
    plain["time"] = plain["time"] or plain["exit"]
    if not plain["time"] and not plain["start"]:  # a lone "days to last follow-up" is the time
        plain["time"], plain["last_seen"] = plain["last_seen"], []
    elif not (plain["time"] and "death" in tokens(plain["time"][0])) and plain["time"]:
        plain["last_seen"] = []
    if OVERALL in endpoints:  # OS_MONTHS beside vital_status
        overall = endpoints[OVERALL].columns
        overall["time"] = overall["time"] or [n for n in plain["time"] if "death" not in tokens(n)]
        overall["event"] = overall["event"] or plain["event"]
        if not overall["time"] and not overall["end"]:  # OS_STATUS beside dates, or days to death
            overall |= {role: plain[role] for role in ("time", "start", "end", "last_seen")}
    for stem, (time, event) in _custom_endpoints(panel).items():
        if stem not in endpoints:
            endpoints[stem].columns |= {"time": [time], "event": [event]}
    for endpoint in endpoints.values():
        if endpoint.columns["end"]:
            endpoint.columns["start"] = plain["start"]
    return endpoints


def is_death(chosen: Mapping[str, Any]) -> bool:
    """Return whether the settings under [outcome] clearly describe overall survival."""
    if "event_is" in chosen:
        return chosen["event_is"] == "death"
    named = tokens(" ".join(chosen.get(role, "") for role in ("time", "end", "event")))
    values = [tokens(value) for value in chosen.get("event_values", ())]
    unknown_words, other_endpoints = named - OUTCOME_WORDS - {"date"}, named & ENDPOINTS - {OVERALL}
    if "competing_time" in chosen or unknown_words or other_endpoints:
        return False
    worded = [terms for terms in values if any(word.isalpha() for word in terms)]
    if any(not terms & OF_DEATH and not terms & {"yes", "true", "y"} for terms in worded):
        return False
    return bool(named & OF_DEATH or (values and all(terms & OF_DEATH for terms in values)))


def whole_endpoints(panel: Panel) -> dict[str, Endpoint]:
    """Return the complete endpoints, led by plain `time` and `event` or else overall survival."""
    endpoints = find_endpoints(panel)
    whole = {name: endpoint for name, endpoint in endpoints.items() if endpoint.is_whole}
    is_explicit = {"time", "event"} <= {name.lower() for name in panel.names}
    order = [PLAIN, OVERALL] if is_explicit else [OVERALL, PLAIN]
    return {name: whole[name] for name in [*order, *whole] if name in whole}
