"""The unit of the follow-up times."""

import numpy as np

from ...findings import Finding, Question, add_warning
from ...formats.parsing.headings import unit_in
from ...outcome import UNITS_PER_YEAR
from ..ids.roster import is_barcode
from ..layout.panels import Panel

LONGEST_YEARS = 120  # about the longest human life
_LONGEST_MONTHS = 600  # a judgement: more is likelier two years in days than fifty in months
UNIT_QUESTION = Question(
    ("time_unit",),
    "What unit are the times in?",
    {unit: unit.capitalize() for unit in UNITS_PER_YEAR},
)


def time_unit(
    panel: Panel, at: dict[str, int], stated: str | None, findings: list[Finding]
) -> str | None:
    """Return the unit that the settings, the column's name or its known source give, or None."""
    if "time" not in at:
        return stated or "days"
    name = panel.names[at["time"]]
    from_xena = name.startswith("_") or name.endswith(".time")
    is_tcga = from_xena and ("_PATIENT" in panel.names or is_barcode(panel.ids[0]))
    from_icgc = name.startswith("donor_")
    named = unit_in(name) or ("days" if is_tcga or from_icgc else None)
    if stated and named and stated != named:
        problem = f"the column seems to be in {named}, but time_unit says {stated}"
        consequence = f"Times are reported as {stated}, with no conversion."
        remedy = "Correct time_unit in cohort.toml if that is wrong."
        add_warning(findings, problem, consequence, remedy, panel.file, column=name)
    return stated or named


def assumed_unit(panel: Panel, at: dict[str, int], findings: list[Finding]) -> str:
    """Return the largest unit in which follow-up fits in a life, with a warning that asks."""
    times = np.concatenate(
        [panel.column(at[role])[0] for role in ("time", "last_seen") if role in at]
    )
    longest = np.fmax.reduce(times, initial=0)
    unit = "months" if longest <= _LONGEST_MONTHS else "days"
    unit = "years" if longest <= LONGEST_YEARS else unit
    why = "" if unit == "years" else f", since follow-up reaches {longest:,.0f}"
    answers = {
        name: f"{name.capitalize()}: up to {longest / per_year:,.1f} years"
        for name, per_year in UNITS_PER_YEAR.items()
    }
    add_warning(
        findings,
        f"Times are taken to be in {unit}{why}",
        remedy=f"If they are not, set time_unit in cohort.toml ({', '.join(UNITS_PER_YEAR)}).",
        question=Question(UNIT_QUESTION.setting, UNIT_QUESTION.prompt, answers),
    )
    return unit
