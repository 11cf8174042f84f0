"""Columns that would flatter a model: they give away the outcome, or merely name the patient."""

import re

import numpy as np
from scipy.stats import rankdata

from ...._types import Array
from ...formats.parsing.names import ENDPOINTS, names_id, tokens, words
from ..follow_up.endpoints import holds_dates
from ..layout.panels import Panel, is_row_counter

_AFTERWARDS = "it is known only after follow-up began, so it gives away the outcome"
_ENDPOINT = "it is an endpoint or its time, so it gives away the outcome"
_IDENTIFIER = "it is an identifier"
_LATER = re.compile(
    r"\b(death|dead|died|deceased|vital status|alive|living|censor\w*|cnsr|fustat|futime|survtime"
    r"|follow ?up|last (contact|known|seen|visit|alive|news)|survival|survived|surv|mortality"
    r"|new (tumou?r|neoplasm)|(neoplasm|cancer|tumou?r|disease) status|time to|outcome|response"
    r"|(after|post) (initial )?(treatment|therapy)|remission)\b"
)
_BEFOREHAND = re.compile(r"\b(prior|previous|history|baseline|family|score|predicted|signature)\b")
_BARE = {"time", "event", "status"}
_OF_ENDPOINT = {"time", "days", "months", "years", "status", "event", "ind", "censor"}
_PAPERWORK = re.compile(r"consent|\bform\b|freeze|collection indicator|source site|staging edition")
_HINT = re.compile(r"[ _.]|^(time|event|status|id|dead|death|censored|futime|fustat)$", re.I)
_FEWEST = 20  # patients, below which a perfect agreement could be chance


def reason_by_name(name: str, is_clinical: bool) -> str | None:
    """Outside the clinical table a name must be unmistakable: EFS and DSS1 are genes."""
    if not is_clinical and not _HINT.search(name):
        return None
    text, own = words(name), tokens(name)
    if names_id(name) or (is_clinical and own & {"id", "uuid", "barcode", "mrn", "identifier"}):
        return _IDENTIFIER
    if own and own <= _BARE:
        return _ENDPOINT
    if not is_clinical:
        if own & ENDPOINTS and own & _OF_ENDPOINT and own <= ENDPOINTS | _OF_ENDPOINT:
            return _ENDPOINT
        unmistakable = r"vital status|days to (death|last .*)|dead|death|censored|fu(time|stat)"
        return _AFTERWARDS if re.fullmatch(unmistakable, text) else None
    if _BEFOREHAND.search(text):
        return None
    if own & ENDPOINTS:
        return _ENDPOINT
    return _AFTERWARDS if _LATER.search(text) else None


def is_paperwork(name: str) -> bool:
    return bool(_PAPERWORK.search(words(name)))


def is_total(panel: Panel, column: int) -> bool:
    """A spreadsheet's totals, or the counter's own lines such as __no_feature."""
    name = panel.names[column]
    return panel.flipped and (name.lower() in ("total", "sum") or name.startswith("__"))


def reason_by_kind(panel: Panel, column: int) -> str | None:
    if panel.names[column] == "column 1" and is_row_counter(panel.text(column)):
        return "it only numbers the rows"
    if is_total(panel, column):
        return "it sums up the other rows"
    if not panel.all_text[column]:
        return None
    if holds_dates(panel, column):
        return "it holds dates, which can give away the length of follow-up"
    known = np.array(panel.text(column), object)[panel.column(column)[1]]
    is_distinct = len(known) >= _FEWEST and len(set(known)) > 0.9 * len(known)
    return (
        "nearly every patient has a different value, as with an identifier" if is_distinct else None
    )


def reason_by_values(values: Array, y: Array) -> str | None:
    """`values` are one column's numbers or category codes for the patients of `y`."""
    known, event = ~np.isnan(values), y["event"]
    if known.sum() >= _FEWEST / 2 and min(event.sum(), (~event).sum()) >= _FEWEST / 4:
        for group, whom in ((event, "with"), (~event, "without")):
            if not known[~group].any() and known[group].mean() > 0.9:
                return (
                    f"it is known only for patients {whom} an event, so it gives away the outcome"
                )
    values, y = values[known], y[known]
    distinct = len(np.unique(values))
    if len(values) < _FEWEST or distinct < 2:
        return None
    events, others = values[y["event"]], values[~y["event"]]
    enough = distinct <= min(5, len(events), len(others)) and min(len(events), len(others)) >= 5
    if enough and not np.intersect1d(events, others).size:
        return "it tells exactly who had the event, so it gives away the outcome"
    if distinct > 10 and np.ptp(y["time"]) > 0:  # noqa: SIM102
        if abs(np.corrcoef(rankdata(values), rankdata(y["time"]))[0, 1]) > 0.99:
            return "it follows the follow-up time almost exactly, so it gives away the outcome"
    return None


def suspects(values: Array, y: Array) -> Array:
    """Which of many numeric columns come close enough to the outcome to be worth a proper look."""
    known = ~np.isnan(values)
    counts = np.maximum(known.sum(axis=0), 1)
    close = np.zeros(values.shape[1], bool)
    with np.errstate(all="ignore"):
        filled = np.where(known, values, 0)
        centred = np.where(known, filled - filled.sum(axis=0) / counts, 0)
        spread = np.einsum("ij,ij->j", centred, centred)
        for target in (y["time"], y["event"].astype(float)):
            variation = target**2 @ known - (target @ known) ** 2 / counts
            close |= (target @ centred) ** 2 > 0.98 * spread * variation
    return close & (spread > 0)
