"""Columns whose name or kind says that they give away the outcome, or merely name the patient."""

import re

import numpy as np

from ...formats.parsing.headings import names_id, tokens, words
from ...vocabulary import BARE_OUTCOME, BEFOREHAND, BESIDE_ENDPOINT, ENDPOINTS, LATER, SURELY_LATER
from ..follow_up.endpoints import holds_dates
from ..layout.panels import Panel, is_row_counter

_AFTERWARDS = "it is known only after follow-up began, so it gives away the outcome"
ENDPOINT = "it is an endpoint or its time, so it gives away the outcome"
IDENTIFIER = "it is an identifier"
_PAPERWORK = re.compile(r"consent|\bform\b|freeze|collection indicator|source site|staging edition")
_TOTAL = re.compile(r"(?i:total|sum)|__.*|N_(unmapped|multimapping|noFeature|ambiguous)")
_HINT = re.compile(rf"[ _.]|^(id|{'|'.join(BARE_OUTCOME)}|{SURELY_LATER.pattern})$", re.I)
_FEWEST = 20  # patients; a judgement: among fewer, all values could differ by chance


def reason_by_name(name: str, is_clinical: bool) -> str | None:
    """Return why a column's name bars it as a predictor, or None.

    Outside the clinical view a name must be unmistakable: EFS and DSS1 are genes.
    """
    if not is_clinical and not _HINT.search(name):
        return None
    text, terms = words(name), tokens(name)
    if names_id(name) or (is_clinical and terms & {"id", "uuid", "barcode", "mrn", "identifier"}):
        return IDENTIFIER
    if terms and terms <= BARE_OUTCOME:
        return ENDPOINT
    if not is_clinical:
        if terms & ENDPOINTS and terms & BESIDE_ENDPOINT and terms <= ENDPOINTS | BESIDE_ENDPOINT:
            return ENDPOINT
        return _AFTERWARDS if SURELY_LATER.fullmatch(text) else None
    if BEFOREHAND.search(text):
        return None
    if terms & ENDPOINTS:
        return ENDPOINT
    return _AFTERWARDS if LATER.search(text) else None


def is_paperwork(name: str) -> bool:
    return bool(_PAPERWORK.search(words(name)))


def is_total(panel: Panel, column: int) -> bool:
    """Return whether a feature is a spreadsheet's total, or a counter's line like __no_feature."""
    name = panel.names[column]
    return panel.flipped and bool(_TOTAL.fullmatch(name))


def _counts_rows(panel: Panel, column: int) -> bool:
    is_unnamed = panel.names[column] in ("column 1", "Unnamed: 0", "index", "X")
    return is_unnamed and is_row_counter(panel.text(column))


def reason_by_kind(panel: Panel, column: int) -> str | None:
    """Return why a column of row numbers, totals, dates or identifiers is barred, or None."""
    if _counts_rows(panel, column):
        return "it only numbers the rows"
    if is_total(panel, column):
        return "it sums up the other rows"
    if not panel.all_text[column]:
        return None
    if holds_dates(panel, column):
        return "it holds dates, which can give away the length of follow-up"
    known = np.array(panel.text(column), object)[panel.column(column)[1]]
    is_distinct = len(known) >= _FEWEST and len(set(known)) > 0.9 * len(known)
    reason = "nearly every patient has a different value, as with an identifier"
    return reason if is_distinct else None


def merely_labels(panel: Panel, column: int) -> bool:
    """Return whether a column only names or numbers rows, so a patient's rows may differ in it."""
    if panel.flipped or not (column < 3 or panel.all_text[column]):
        return False
    return reason_by_name(panel.names[column], True) == IDENTIFIER or _counts_rows(panel, column)
