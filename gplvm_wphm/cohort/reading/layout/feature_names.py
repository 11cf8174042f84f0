"""Features' names: distinct, and mended where a spreadsheet took a gene for a date."""

import re
from collections import Counter

from ....errors import counted, some
from ...findings import Finding, add_warning

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    rf"(?P<day>\d\d?)[-. ]+(?P<month>{'|'.join(_MONTHS)})(-\d+)?"
    rf"|(?P<month_first>{'|'.join(_MONTHS)})-(?P<day_last>\d\d?)"
    r"|20\d\d-(?P<iso_month>0[1-9]|1[0-2])-(?P<iso_day>\d\d)( 00:00:00)?",
    re.IGNORECASE,
)
# 1-Mar and 2-Mar could be MARCH1 and MARCH2 or MARC1 and MARC2; 15-Sep is SEP15.
_GENES = {
    **{("mar", n): f"MARCH{n}" for n in range(3, 12)},
    **{("sep", n): f"SEPT{n}" for n in range(1, 15)},
    ("sep", 15): "SEP15",
    ("dec", 1): "DEC1",
}


def _as_date(name: str) -> tuple[str, int] | None:
    if not (date := _DATE.fullmatch(name)):
        return None
    month = date["month"] or date["month_first"] or _MONTHS[int(date["iso_month"]) - 1]
    return month.lower(), int(date["day"] or date["day_last"] or date["iso_day"])


def undated(name: str) -> str:
    """Return the gene that a spreadsheet turned into this date if it is certain, or the name."""
    date = _as_date(name)
    return _GENES.get(date, name) if date else name


def feature_names(names: list[str], file: str, findings: list[Finding]) -> list[str]:
    """Return the names with dates turned back into genes, and repeats numbered."""
    dated = {name: date for name in names if (date := _as_date(name))}
    months = {month for month, _ in dated.values()}
    if 0 < len(dated) < len(set(names)) and months <= {"feb", "mar", "apr", "sep", "oct", "dec"}:
        findings += _date_findings(list(dated), file)
        names = [undated(name) if name in dated else name for name in names]
    counts = Counter(names)
    if len(counts) == len(names):
        return names
    repeated = [name for name, count in counts.items() if count > 1]
    add_warning(
        findings,
        f"it repeats {counted(len(repeated), 'feature name')} ({some(repeated)})",
        f"All are kept, numbered in the file's order: {repeated[0]}, {repeated[0]} (2).",
        "Keep that order in new patients' files, or rename the repeats.",
        file,
    )
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in counts:
            seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _date_findings(dated: list[str], file: str) -> list[Finding]:
    findings = []
    if mended := [f"{name} as {undated(name)}" for name in dated if undated(name) != name]:
        problem = f"gene names that a spreadsheet turned into dates were restored ({some(mended)})"
        findings.append(Finding("note", problem, file=file))
    if doubtful := [name for name in dated if undated(name) == name]:
        add_warning(
            findings,
            f"{some(doubtful)} may be gene names that a spreadsheet turned into dates",
            "More than one gene could have become each (1-Mar is MARCH1 or MARC1), so the "
            "names stay as they are. Their values are used.",
            "Correct the names, in a column formatted as text.",
            file,
        )
    return findings
