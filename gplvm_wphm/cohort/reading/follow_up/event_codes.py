"""What an event column's codes mean. Nothing doubtful is guessed: reversed, it reverses all."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from ...._types import Array
from ....errors import some
from ... import vocabulary
from ...findings import Finding, Question, Refusal, add_warning
from ...formats.parsing.cells import PLACEHOLDERS, is_unknown, looks_numeric, written
from ...formats.parsing.headings import LEGEND, tokens, words
from ...vocabulary import ENDPOINTS, EVENT_LABELS, FLAGS, STATUS, SURVIVAL, VITAL_LABELS
from ..layout.panels import Panel

_MOST_CODES = 12  # a judgement: room for a status with several causes, but not for a measurement


def code(cell: str) -> str:
    """Return one spelling for `1`, `1.0` and `1,0`, or for `Dead` and `DEAD.`; empty if unknown."""
    cell = unicodedata.normalize("NFKC", cell).strip().casefold()
    if is_unknown(cell) or cell in PLACEHOLDERS - {"none", "-"}:
        return ""
    return written(float(cell.replace(",", "."))) if looks_numeric(cell) else cell.rstrip(".")


def _may_mean_survival(name: str) -> bool:
    """Return whether 1 under this column's name could stand for the patients with no event."""
    terms = set(words(name).split())
    if any(word.startswith(vocabulary.NO_EVENT_PREFIXES) for word in terms):
        return True
    says_event = terms & {*STATUS, "death", "dead"}
    says_survival = terms & {*SURVIVAL, "free", "outcome"}
    return bool(says_survival and not says_event) or terms == {"event", "free"}


def word_meaning(value: str) -> int | None:
    """Return 1 for a label that spells out an event, 0 for one that spells out none, or None."""
    text = words(value)
    if text in EVENT_LABELS:
        return EVENT_LABELS[text]
    meanings = {
        VITAL_LABELS[word] for word in text.split() if word in VITAL_LABELS
    }  # as in "cancer death"
    is_negated = re.search(r"\b(no|not|or)\b", text)
    return meanings.pop() if len(meanings) == 1 and not is_negated else None


def _legend(name: str) -> dict[str, str]:
    """Return the label of each code, from a name such as `Censor (alive=0; dead=1)`."""
    legend = LEGEND.search(name)
    text = legend[0].strip(" ()[]") if legend else ""
    if re.match(r"\d", text):
        return dict(re.findall(r"(\d+) ?[=:] ?([^\d=:,;/]+)", text))
    return {value: label for label, value in re.findall(r"([^\d=:,;/]+)[=:] ?(\d+)", text)}


def _meanings(values: Collection[str], name: str) -> dict[str, int | None]:
    if not (legend := _legend(name)):
        return {value: _meaning(value, name) for value in values}
    bare = LEGEND.sub("", name)
    stated = {value: _meaning(code(legend[value]), bare) for value in values if value in legend}
    if len(values) == 2 and len(stated) == 1 and (only := next(iter(stated.values()))) is not None:
        return dict.fromkeys(values, 1 - only) | stated
    return dict.fromkeys(values) | stated


def are_event_codes(cells: Iterable[str]) -> bool:
    """Return whether the cells hold two values that usually mean an event and none."""
    values = {code(cell) for cell in set(cells)} - {""}
    return len(values) == 2 and {_meaning(value, "event") for value in values} == {0, 1}


def _meaning(value: str, name: str) -> int | None:
    if labelled := re.fullmatch(r"([01]) ?: ?(.+)", value):  # cBioPortal's 1:DECEASED
        flag = int(labelled[1])
        return flag if EVENT_LABELS.get(words(labelled[2]), flag) == flag else None
    if value in FLAGS:
        # Under "vital status", 1 is dead by convention, but yes could as well be alive.
        is_vague = value.isalpha() and set(words(name).split()) & {"vital", "survival"}
        return None if is_vague or _may_mean_survival(name) else FLAGS[value]
    meaning = word_meaning(value)
    # For an endpoint such as disease-specific survival, only some deaths are events.
    is_general = words(value) in EVENT_LABELS or not tokens(name) & ENDPOINTS - {"os"}
    return meaning if is_general else None


def read_events(
    panel: Panel,
    column: int,
    chosen: list[str] | None,
    findings: list[Finding],
    holds_causes: bool = False,
) -> tuple[Array, list[str], dict[str, str]]:
    """Return 1, 0 or NaN for each row; the codes that mean an event; and every code's label."""
    name, cells = panel.names[column], panel.text(column)
    spelled = {cell: code(cell) for cell in dict.fromkeys(cells)}
    codes = [spelled[cell] for cell in cells]
    counts = Counter(filter(None, codes))
    shown = {value: cell for cell, value in reversed(spelled.items())}
    labels = {value: f"{shown[value]} ({counts[value]:,} rows)" for value in sorted(counts)}
    prompt = f"In the column '{name}', which values mean that the event happened?"
    question = Question(("outcome", "event_values"), prompt, labels, several=True)
    remedy = (
        f"Say which values mean that the event happened, of {some(labels.values(), _MOST_CODES)}. "
        'The rest count as censored. Under [outcome] in cohort.toml, set event_values = ["…"].'
    )
    if len(counts) > 2:
        remedy += f' If they are competing causes, also set cause = "{name}" in cohort.toml.'
    if len(counts) > _MOST_CODES:
        problem = f"it holds {len(counts):,} different values, so it is no event column"
        remedy = "Name the right column as event under [outcome] in cohort.toml."
        raise Refusal(problem, remedy, file=panel.file, column=name)
    reversal = "Read the wrong way round, every result would be reversed."
    if chosen:
        happened = sorted({code(value) for value in chosen})
        if absent := [value for value in happened if value not in counts]:
            problem = f"no cell holds {some(absent)}, which event_values names"
            raise Refusal(problem, remedy, file=panel.file, column=name, question=question)
    else:
        meanings = _meanings(counts, name)
        if holds_causes and (none := [v for v in counts if v == "0" or word_meaning(v) == 0]):
            meanings = {value: int(value not in none) for value in counts}
        if doubtful := [value for value, meaning in meanings.items() if meaning is None]:
            problem = "is not an event code whose meaning is certain"
            if set(doubtful) <= FLAGS.keys():
                problem = "could mean an event or no event, under this column's name"
            place = panel.cases(np.isin(codes, doubtful), column)
            raise Refusal(problem, remedy, reversal, question=question, **place)
        happened = sorted(value for value, meaning in meanings.items() if meaning)
    event = np.array([float(value in happened) if value else np.nan for value in codes])
    if witness := _contradiction(panel, column, event):
        problem = f"it marks events just where '{witness}' says that the patient is alive"
        if not chosen:
            raise Refusal(
                problem, remedy, reversal, file=panel.file, column=name, question=question
            )
        add_warning(findings, problem, reversal, remedy, panel.file, column=name)
    if chosen and (odd := [v for v in counts if EVENT_LABELS.get(words(v)) == (v not in happened)]):
        problem = f"event_values goes against the usual meaning of {some(odd)}"
        add_warning(findings, problem, reversal, remedy, panel.file, column=name)
    return event, happened, labels


def _contradiction(panel: Panel, column: int, event: Array) -> str | None:
    """Return the name of a column that spells out dead and alive the other way round, if any."""
    for other in np.flatnonzero(panel.all_text).tolist():
        if other != column and tokens(panel.names[other]) & {"vital", "status", "os"}:
            is_dead = np.array(
                [VITAL_LABELS.get(words(c.split(":")[-1]), np.nan) for c in panel.text(other)]
            )
            both = ~np.isnan(is_dead + event)
            if len(set(is_dead[both])) == 2 and np.mean(is_dead[both] != event[both]) > 0.9:
                return panel.names[other]
    return None
