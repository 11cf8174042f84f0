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
_OF_OUTCOME = {"time", "futime", "event", "death", "days", "months", "years", *ENDPOINTS}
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


_TRANSLATIONS = {  # French, German, Spanish, Italian, Portuguese and Dutch, without accents
    "days": "jours jour tage tagen dias giorni dagen",
    "weeks": "semaines wochen semanas settimane weken",
    "months": "mois monate monaten meses mesi maanden",
    "years": "annees ans jahre jahren anos anni jaren",
    "time": "duree delai temps zeit dauer tiempo tempo tijd duur",
    "survival": "survie uberleben ueberleben supervivencia sopravvivenza sobrevida overleving",
    "survival time": "uberlebenszeit ueberlebenszeit overlevingsduur",
    "followup": "suivi recul nachbeobachtung seguimiento seguimento",
    "death": "deces tod muerte defuncion decesso morte obito overlijden",
    "dead": "decede decedee mort verstorben fallecido muerto deceduto morto overleden",
    "alive": "vivant vivante lebend lebt vivo levend",
    "event": "evenement ereignis evento",
    "status": "statut etat estado stato",
    "relapse": "rechute recidive rezidiv recaida recidiva",
}
_ENGLISH = {word: ours for ours, theirs in _TRANSLATIONS.items() for word in theirs.split()}
_ENDING = r"(?=(?:months?|days?|years?|weeks?|time|event|status|cens(?:or|ored)?)(?![a-z]))"
_CAPITALS = re.compile(rf"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{{2}})(?:{_ENDING}|(?=[A-Z][a-z]{{3}}))")
_GLUED = re.compile(
    rf"\b(?!futime|survtime)({'|'.join(ENDPOINTS)}|surv|survival|fu|followup|vital|death|event|time)"
    + _ENDING
)
_CHANNEL = re.compile(r"[:.]ch\d$")  # GEOquery ends each characteristic's name with it
LEGEND = re.compile(r"\s*[(\[][^()\[\]]*\d[^()\[\]]*[)\]]\s*$")  # as in "Status (1 = dead)"


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`OS.time`, `osTime`, `OStime` and ` OS (time)` are all `os time`.

    Words for follow-up in some other languages come out in English.
    """
    if not name.isascii():
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
    own = re.findall(r"[^\W_]+", _CAPITALS.sub(" ", _CHANNEL.sub("", name)).casefold())
    return _GLUED.sub(r"\1 ", " ".join([_ENGLISH.get(word, word) for word in own]))


def tokens(name: str) -> set[str]:
    """The name's words, with an endpoint that is spelled out replaced by its initials."""
    text = words(LEGEND.sub("", name) if re.search("[=:]", name) else name)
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


def names_outcome(name: str) -> bool:
    return bool(tokens(name) & _OF_OUTCOME)
