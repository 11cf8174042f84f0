"""The words by which the reader knows an outcome, in columns' names and in their cells.

Words are in lower case, as `headings.words` gives them. A rule that acts unasked has a narrower
list than one that only suggests, since "time" and "status" also occur in covariates' names.
"""

import re

# Endpoints
OVERALL = "os"
ENDPOINT_PHRASES = {
    OVERALL: "overall surv(ival)?",
    "dss": "(disease|cancer) specific( survival)?",
    "dfs": "disease free( survival)?",
    "pfs": "progress(ion)? free( survival)?|progression",
    "rfs": "(relapse|recurrence) free( survival)?|relapsed?|recurrence",
    "efs": "event free( survival)?",
    "dmfs": "(distant )?metastasis free( survival)?",
}
ENDPOINTS = {*ENDPOINT_PHRASES, "pfi", "dfi", "css", "bcss", "mfs", "ttp", "ttr"}
SURVIVAL = {"survival", "surv"}

# Times
UNITS = {
    "days": {"days", "day"},
    "weeks": {"weeks", "week", "wks"},
    "months": {"months", "month", "mos", "mo"},
    "years": {"years", "year", "yrs", "yr"},
}
_USUAL_TIME = {"time", "days", "months", "years"}
TIME = _USUAL_TIME | {"weeks", "yrs", "futime", "survtime", "duration"}
FOLLOW_UP = {"follow", "followup"}
TIME_IN_CONTEXT = FOLLOW_UP | {"day", "week", "month", "mo", "mos", "year", "fu"}  # as in OS_month
ENTRY = {"entry", "enter", "entrytime", "tentry", "tstart", "truncation", "trunc"}
EXIT = {"exit", "stop", "tstop"}
START = {"start", "t0", "begin", "enrolment", "enrollment", "recruitment", "baseline"}
STOP = EXIT | {"end", "t1", "out"}  # a START beside one of these is an entry time
AROUND_ENTRY = re.compile(
    r"\b(time|t|to|at|of|in|study|delayed|left|days?|weeks?|months?|years?|dt|date)\b"
)
DATE_ROLES = {  # by the setting under [outcome] that a column of dates could fill
    "start": re.compile(r"diagnos|\bdx\b|start|entry|surgery|enrol|baseline|randomi|inclusion"),
    "last_seen": re.compile(r"last|follow|censor|\bfu\b"),
    "end": re.compile(r"death|died|\bdod\b|\bend\b|exit|stop|event"),
}

# Events
STATUS = {"status", "event", "ind", "indicator"}
_DEAD, _ALIVE = {"dead", "death", "died", "deceased"}, {"alive", "living"}
_CENSORED = {"censored", "censor", "cens", "censoring", "censorship", "cnsr"}
EVENT = STATUS | _DEAD | _ALIVE | _CENSORED | {"survived", "fustat", "delta", "outcome"}
OF_DEATH = _DEAD | _ALIVE | {"survived", "vital", OVERALL}
NO_EVENT_PREFIXES = (*_CENSORED, *_ALIVE, "survived", "survivor")  # under these, 1 may be no event
CAUSE = re.compile(r"(event |death )?cause( of (death|event|failure))?|(event|failure) type")
OTHER_CAUSE = re.compile(r"\b(other|non|unrelated)\b")

# An event column's cells: 1 for an event, 0 for none
VITAL_LABELS = dict.fromkeys(_DEAD, 1) | dict.fromkeys(_ALIVE, 0)
EVENT_LABELS = VITAL_LABELS | {
    **dict.fromkeys(("event", "relapse", "relapsed", "recurred", "recurrence"), 1),
    **dict.fromkeys(("progressed", "progression", "recurred progressed"), 1),
    **dict.fromkeys(("censored", "no event", "disease free", "diseasefree"), 0),
    **dict.fromkeys(("lost to follow up", "no relapse", "no recurrence", "not recurred"), 0),
}
FLAGS = {"1": 1, "true": 1, "yes": 1, "y": 1, "t": 1, "0": 0, "false": 0, "no": 0, "n": 0, "f": 0}

# Whole names. One made of OUTCOME_WORDS alone is taken for the outcome's, unasked.
FILLER = SURVIVAL | {"to", "of", "in", "up", "is", "or", "at", "vital", "last", "patient"}
FILLER |= {"contact", "demographic", "diagnoses", "observed", "known", "donor", "interval"}
OUTCOME_WORDS = TIME | TIME_IN_CONTEXT | EVENT | FILLER | ENDPOINTS
MARKS_OUTCOME = _USUAL_TIME | ENDPOINTS | {"futime", "event", "death"}  # so no id or measurement
GLUED_START = "|".join([*ENDPOINTS, *SURVIVAL, "fu|followup|vital|death|event|time"])  # OSmonths
GLUED_END = "months?|days?|years?|weeks?|time|event|status|cens(?:or|ored)?"

# Pieces of names, which only make a column worth a look at its values
_STEMS = "surv|free|relaps|recur|progress|specific|dat|dt|start|end|dx|diag"
OUTCOME_HINT = re.compile("|".join([*OUTCOME_WORDS - FILLER, *EXIT, _STEMS]))
TIME_HINT = re.compile(r"time|\bdays?\b|month|\byears\b|week|surv|follow|\b(fu|os|t|tte|dur\w*)\b")
EVENT_HINT = re.compile(
    r"event|dea(d|th)|died|decease|cens|vital|\b(os|\w?stat|mortality)\b|^status$"
)
LAST_SEEN_HINT = re.compile(r"\b(last|follow ?up|fu)\b")
SECOND_TIME_HINT = re.compile(r"time|days|months|duration", re.IGNORECASE)

# Names that bar a predictor: in any view, and then in the clinical view unless BEFOREHAND
BARE_OUTCOME = {"time", "event", "status"}
BESIDE_ENDPOINT = _USUAL_TIME | BARE_OUTCOME | {"ind", "censor"}
SURELY_LATER = re.compile(r"vital status|days to (death|last .*)|dead|death|censored|fu(time|stat)")
LATER = re.compile(
    rf"\b({'|'.join(_DEAD | _ALIVE | SURVIVAL)}|vital status|censor\w*|cnsr|fustat|futime|survtime"
    r"|follow ?up|last (contact|known|seen|visit|alive|news)|survived|mortality"
    r"|new (tumou?r|neoplasm)|(neoplasm|cancer|tumou?r|disease) status|time to|outcome|response"
    r"|(after|post) (initial )?(treatment|therapy)|remission|recur|recurred|progressed)\b"
)
BEFOREHAND = re.compile(r"\b(prior|previous|history|baseline|family|score|predicted|signature)\b")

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
ENGLISH = {word: english for english, foreign in _TRANSLATIONS.items() for word in foreign.split()}
