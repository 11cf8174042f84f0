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
    name = panel.names[column]
    own = tokens(name)
    endpoint = min(own & ENDPOINTS, default=PLAIN)
    for role, pattern in vocabulary.DATE_ROLES.items():
        if pattern.search(words(name)) and (own & {"date", "dt"} or holds_dates(panel, column)):
            return endpoint, "end" if role == "last_seen" and "death" in own else role
    if own & EXIT and own <= EXIT | TIME | vocabulary.FILLER | {"age"}:
        return endpoint, "exit"
    if endpoint and len(own) == 2 and own & {"t", "e"}:  # t.dmfs and e.dmfs
        return endpoint, "time" if "t" in own else "event"
    if not own or not own <= OUTCOME_WORDS:
        return None
    in_context = own & vocabulary.TIME_IN_CONTEXT and (endpoint or own & SURVIVAL)
    if own & TIME or in_context or (own & vocabulary.FOLLOW_UP and not own & EVENT):
        return endpoint, "last_seen" if "last" in own and not own & EVENT else "time"
    if own & EVENT and not own & {"year", "month", "day"}:
        return endpoint, "event"
    if endpoint or own <= SURVIVAL:  # Xena's OS is the event, but its _OS the time
        numbers = panel.column(column)[0]
        is_code = np.isin(numbers[~np.isnan(numbers)], (0, 1, 2)).all()
        return endpoint, "event" if is_code else "time"
    return None


def _own_pairs(panel: Panel) -> dict[str, tuple[str, str]]:
    """A study's own endpoints, such as DRFS_MONTHS with DRFS_STATUS or with DRFS, by their stem."""
    times: dict[str, str] = {}
    pairs = {}
    for name in filter(_TIME_WORD.search, panel.names):
        own = words(name).split()
        rest = " ".join(word for word in own if word not in TIME | {"to", "in"})
        if set(own) & TIME and not tokens(rest) <= OUTCOME_WORDS and not names_covariate(rest):
            times.setdefault(rest.replace(" ", "_"), name)
    starts = tuple({stem[:2] for stem in times})
    for name in panel.names if times else ():
        if name.casefold().startswith((*starts, "status", "event")):
            stem = "_".join(word for word in words(name).split() if word not in _STATUS)
            if stem in times and stem not in pairs and _is_pair(panel, times[stem], name):
                pairs[stem] = times[stem], name
    return pairs


def _is_pair(panel: Panel, time: str, event: str) -> bool:
    """Everyone has a follow-up time, whereas only diabetics have years of diabetes."""
    cells, times = panel.text(panel.position[event]), panel.column(panel.position[time])[0]
    if not are_event_codes(cells):
        return False
    codes = np.array([*map(code, cells)], object)
    return all(np.mean(times[codes == value] > 0) > 0.7 for value in set(codes) - {""})


def endpoint_columns(panel: Panel) -> set[str]:
    """Those of the table's own endpoints, which no list of names would find."""
    return {name for pair in _own_pairs(panel).values() for name in pair}


def find_endpoints(panel: Panel) -> dict[str, Endpoint]:
    found: dict[str, Endpoint] = defaultdict(Endpoint)
    for column, name in enumerate(panel.names):
        is_candidate = len(panel.names) < 500 or vocabulary.OUTCOME_HINT.search(name.casefold())
        if is_candidate and (guess := _role(panel, column)):
            found[guess[0]].columns[guess[1]].append(name)
    plain = found[PLAIN].columns
    for role in ("time", "event"):
        plain[role].sort(key=lambda name: (name.lower() != role, "vital" not in name.lower()))
    plain["time"] = plain["time"] or plain["exit"]
    if not plain["time"] and not plain["start"]:  # a lone "days to last follow-up" is the time
        plain["time"], plain["last_seen"] = plain["last_seen"], []
    elif not (plain["time"] and "death" in tokens(plain["time"][0])) and plain["time"]:
        plain["last_seen"] = []
    if OVERALL in found:  # OS_MONTHS beside vital_status
        own = found[OVERALL].columns
        own["time"] = own["time"] or [n for n in plain["time"] if "death" not in tokens(n)]
        own["event"] = own["event"] or plain["event"]
        if not own["time"] and not own["end"]:  # OS_STATUS beside dates, or days to death
            own |= {role: plain[role] for role in ("time", "start", "end", "last_seen")}
    for stem, (time, event) in _own_pairs(panel).items():
        if stem not in found:
            found[stem].columns |= {"time": [time], "event": [event]}
    for endpoint in found.values():
        if endpoint.columns["end"]:
            endpoint.columns["start"] = plain["start"]
    return found


def is_death(chosen: Mapping[str, Any]) -> bool:
    """Whether the settings under [outcome] describe overall survival. If in doubt, they do not."""
    if "event_is" in chosen:
        return chosen["event_is"] == "death"
    named = tokens(" ".join(chosen.get(role, "") for role in ("time", "end", "event")))
    values = [tokens(value) for value in chosen.get("event_values", ())]
    if (
        "competing_time" in chosen
        or named - OUTCOME_WORDS - {"date"}
        or named & ENDPOINTS - {OVERALL}
    ):
        return False
    worded = [own for own in values if any(word.isalpha() for word in own)]
    if any(not own & OF_DEATH and not own & {"yes", "true", "y"} for own in worded):
        return False
    return bool(named & OF_DEATH or (values and all(own & OF_DEATH for own in values)))


def whole_endpoints(panel: Panel) -> dict[str, Endpoint]:
    """The default first: columns called just time and event, then overall survival."""
    found = {name: own for name, own in find_endpoints(panel).items() if own.is_whole}
    is_explicit = {"time", "event"} <= {name.lower() for name in panel.names}
    order = [PLAIN, OVERALL] if is_explicit else [OVERALL, PLAIN]
    return {name: found[name] for name in [*order, *found] if name in found}
