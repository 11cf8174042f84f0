"""Guessing which table and columns hold the outcome."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...formats.parsing.cells import is_unknown
from ...formats.parsing.headings import ENDPOINTS, names_covariate, tokens, words
from ..layout.panels import Panel
from .event_codes import are_event_codes, code

PLAIN, OVERALL = "", "os"  # the endpoint of columns that name none, and the default
_TIME = {"time", "days", "weeks", "months", "years", "yrs", "futime", "survtime", "duration"}
_TIME_IN_CONTEXT = {"day", "week", "month", "mo", "mos", "year", "follow", "followup", "fu"}
_EVENT = {
    *("event", "status", "ind", "indicator", "dead", "death", "died", "deceased", "fustat"),
    *(
        "censored",
        "censor",
        "cens",
        "censoring",
        "censorship",
        "cnsr",
        "alive",
        "living",
        "survived",
        "delta",
        "outcome",
    ),
}
_DEATH = {OVERALL, "dead", "death", "died", "deceased", "vital", "alive", "living", "survived"}
_EXIT = {"exit", "stop", "tstop"}  # the end of follow-up, where there is also an entry
_FILLER = {"to", "of", "in", "up", "is", "or", "at", "vital", "survival", "surv", "last", "patient"}
_FILLER |= {"contact", "demographic", "diagnoses", "observed", "known", "donor", "interval"}
_VOCABULARY = _TIME | _TIME_IN_CONTEXT | _EVENT | _FILLER | ENDPOINTS
_HINT = re.compile("|".join(sorted(_VOCABULARY - _FILLER | {"surv", "free", "relaps", "recur"})))
_TIME_WORD = re.compile("|".join(_TIME), re.IGNORECASE)
_STATUS = {"status", "event", "ind", "indicator", "flag"}
_DATES = {
    "start": re.compile(r"diagnos|\bdx\b|start|entry|surgery|enrol|baseline|randomi|inclusion"),
    "last_seen": re.compile(r"last|follow|censor|\bfu\b"),
    "end": re.compile(r"death|died|\bdod\b|\bend\b|exit|stop|event"),
}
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
    for role, pattern in _DATES.items():
        if pattern.search(words(name)) and (own & {"date", "dt"} or holds_dates(panel, column)):
            return endpoint, "end" if role == "last_seen" and "death" in own else role
    if own & _EXIT and own <= _EXIT | _TIME | _FILLER | {"age"}:
        return endpoint, "exit"
    if endpoint and len(own) == 2 and own & {"t", "e"}:  # t.dmfs and e.dmfs
        return endpoint, "time" if "t" in own else "event"
    if not own or not own <= _VOCABULARY:
        return None
    counts_time = own & _TIME or (
        own & _TIME_IN_CONTEXT and (endpoint or own & {"survival", "surv"})
    )
    if counts_time or (own & {"follow", "followup"} and not own & _EVENT):
        return endpoint, "last_seen" if "last" in own and not own & _EVENT else "time"
    if own & _EVENT and not own & {"year", "month", "day"}:
        return endpoint, "event"
    if endpoint or own <= {"survival", "surv"}:  # Xena's OS is the event, but its _OS the time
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
        rest = " ".join(word for word in own if word not in _TIME | {"to", "in"})
        if set(own) & _TIME and not tokens(rest) <= _VOCABULARY and not names_covariate(rest):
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
        lower = name.casefold()
        hinted = _HINT.search(lower) or re.search(
            "progress|specific|dat|dt|start|end|dx|diag|exit|stop", lower
        )
        if (hinted or len(panel.names) < 500) and (guess := _role(panel, column)):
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
        or named - _VOCABULARY - {"date"}
        or named & ENDPOINTS - {OVERALL}
    ):
        return False
    worded = [own for own in values if any(word.isalpha() for word in own)]
    if any(not own & _DEATH and not own & {"yes", "true", "y"} for own in worded):
        return False
    return bool(named & _DEATH or (values and all(own & _DEATH for own in values)))


def whole_endpoints(panel: Panel) -> dict[str, Endpoint]:
    """The default first: columns called just time and event, then overall survival."""
    found = {name: own for name, own in find_endpoints(panel).items() if own.is_whole}
    is_explicit = {"time", "event"} <= {name.lower() for name in panel.names}
    order = [PLAIN, OVERALL] if is_explicit else [OVERALL, PLAIN]
    return {name: found[name] for name in [*order, *found] if name in found}
