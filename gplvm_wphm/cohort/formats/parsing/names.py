"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

_ENDPOINT_PHRASES = {
    "os": "overall surv(ival)?",
    "dss": "(disease|cancer) specific( survival)?",
    "dfs": "disease free( survival)?",
    "pfs": "progress(ion)? free( survival)?|progression",
    "rfs": "(relapse|recurrence) free( survival)?|relapsed?|recurrence",
    "efs": "event free( survival)?",
    "dmfs": "(distant )?metastasis free( survival)?",
}
ENDPOINTS = {*_ENDPOINT_PHRASES, "pfi", "dfi", "css", "bcss", "mfs", "ttp", "ttr"}
_UNITS = {
    "days": {"days", "day"},
    "weeks": {"weeks", "week", "wks"},
    "months": {"months", "month", "mos", "mo"},
    "years": {"years", "year", "yrs", "yr"},
}
_PATIENT = re.compile(r"(bcr )?(patient|case|subject|participant|person) ?(id|identifier|barcode)?")
_SAMPLE = re.compile(r"(bcr |tumou?r )?(sample|specimen) ?(id|identifier|barcode|name)?")
_SAMPLE_TYPE = re.compile(r"(sample|tissue|specimen) type")
_ID = re.compile(r"id|pid|patid|usubjid|barcode|(record|study|submitter) id|patient (no|number)")
_ANNOTATION = re.compile(
    r"(hugo |entrez |ensembl )?(gene|probe|protein|feature|mirna|transcript|locus|entity stable)s?"
    r" ?(set )?(symbol|id|name|antibody)?s?|(hugo )?symbol|(ensembl|entrez) ?(id)?|id ref|cytoband"
    r"|composite element ref|description|chromosome"
)
_CLINICAL = re.compile(
    r"\b(age|sex|gender|race|ethnicity|stage|grade|size|weight|height|bmi|smok\w+|ecog|karno\w*"
    r"|nodes?|histology|treatment|therapy|chemotherapy|arm|menopaus\w+|status)\b"
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`OS.time`, `osTime` and ` OS (time)` are all `os time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def tokens(name: str) -> set[str]:
    """The name's words, with an endpoint that is spelled out replaced by its initials."""
    text = words(name)
    for short, phrase in _ENDPOINT_PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", short, text)
    return set(text.split())


def unit_in(name: str) -> str | None:
    found = [unit for unit, spellings in _UNITS.items() if spellings & set(words(name).split())]
    return found[0] if len(found) == 1 else None


def _is_called(name: str, *patterns: re.Pattern[str]) -> bool:
    # No such name ends in a digit and most features' do, which spares a wide table the work.
    return not name[-1:].isdigit() and any(pattern.fullmatch(words(name)) for pattern in patterns)


def names_sample_type(name: str) -> bool:
    return _is_called(name, _SAMPLE_TYPE)


def names_patient(name: str) -> bool:
    return _is_called(name, _PATIENT)


def names_sample(name: str) -> bool:
    return _is_called(name, _SAMPLE)


def names_id(name: str) -> bool:
    return _is_called(name, _ID, _PATIENT, _SAMPLE)


def names_annotation(name: str) -> bool:
    """Whether it heads a column of features' names or details, as when patients are columns."""
    return bool(_ANNOTATION.fullmatch(words(name)))


def names_covariate(name: str) -> bool:
    return bool(_CLINICAL.search(words(name)))
