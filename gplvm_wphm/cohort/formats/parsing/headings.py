"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

from ...vocabulary import ENDPOINT_PHRASES, ENGLISH, GLUED_END, GLUED_START, MARKS_OUTCOME, UNITS

_PATIENT = re.compile(
    r"(bcr |icgc )?(patient|case|subject|participant|person|donor) ?(id|identifier|barcode)?"
    r"|(patients|cases?|cases submitter|case submitter) id"
)
_SAMPLE = re.compile(r"(bcr |tumou?r )?(sample|specimen) ?(id|identifier|barcode|name)?")
_SAMPLE_TYPE = re.compile(r"(sample|tissue|specimen) type")
_ID = re.compile(
    r"id|pid|patid|usubjid|barcode|(record|study|submitter) id|patient (no|number)|geo accession"
)
_ANNOTATION = re.compile(
    r"(hugo |entrez |ensembl )?(gene|probe|protein|feature|mirna|transcript|locus|entity stable)s?"
    r" ?(set )?(symbol|id|name|antibody)?s?|(hugo )?symbol|(ensembl|entrez) ?(id)?|id ref|cytoband"
    r"|composite element ref|description|chromosome"
)
_CLINICAL = re.compile(
    r"\b(age|sex|gender|race|ethnicity|stage|grade|size|weight|height|bmi|smok\w+|ecog|karno\w*"
    r"|nodes?|histology|treatment|therapy|chemotherapy|arm|menopaus\w+|status)\b"
)

_ENDING = rf"(?=(?:{GLUED_END})(?![a-z]))"
_CAPITALS = re.compile(rf"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{{2}})(?:{_ENDING}|(?=[A-Z][a-z]{{3}}))")
_GLUED = re.compile(rf"\b(?!futime|survtime)({GLUED_START}){_ENDING}")
_CHANNEL = re.compile(r"[:.]ch\d$")  # GEOquery ends each characteristic's name with it
LEGEND = re.compile(r"\s*[(\[][^()\[\]]*\d[^()\[\]]*[)\]]\s*$")  # as in "Status (1 = dead)"


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Split a name into lower-case words: `OS.time`, `osTime` and `OStime` all give `os time`.

    Words for follow-up in some other languages come out in English.
    """
    if not name.isascii():
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
    pieces = re.findall(r"[^\W_]+", _CAPITALS.sub(" ", _CHANNEL.sub("", name)).casefold())
    return _GLUED.sub(r"\1 ", " ".join([ENGLISH.get(word, word) for word in pieces]))


def tokens(name: str) -> set[str]:
    """Return the set of a name's words, with a spelled-out endpoint replaced by its initials."""
    text = words(LEGEND.sub("", name) if re.search("[=:]", name) else name)
    for short, phrase in ENDPOINT_PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", short, text)
    return set(text.split())


def unit_in(name: str) -> str | None:
    """Return the unit of time that a name mentions, if it mentions just one."""
    units = [unit for unit, spellings in UNITS.items() if spellings & set(words(name).split())]
    return units[0] if len(units) == 1 else None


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
    """Return whether a heading is that of features' names or details, such as `Gene symbol`."""
    return bool(_ANNOTATION.fullmatch(words(name)))


def names_covariate(name: str) -> bool:
    return bool(_CLINICAL.search(words(name)))


def names_outcome(name: str) -> bool:
    return bool(tokens(name) & MARKS_OUTCOME)
