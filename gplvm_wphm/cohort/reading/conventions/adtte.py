"""CDISC's time-to-event data set, with a row for each subject and endpoint.

AVAL is the time. CNSR is 0 for an event, and 1 or more for the reasons for censoring.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...findings import Refusal
from ...formats.parsing.headings import unit_in
from ...formats.parsing.raw_table import RawTable
from ...formats.parsing.typed_columns import table_from_cells
from ._shared import column_called, noted

_OF_ENDPOINT = re.compile(
    r"PARAM.*|PARCAT.*|AVAL.*|CNSR|ADT.*|ADY|STARTDT.*|EVNTDESC|CNSDTDSC|SRC.*|ASEQ|ANL\d\dFL|AVISIT.*"
    r"|SUBJID|STUDYID|DTH.*|EOS.*|EOT.*|DC[ST].*|TRTEDT.*|TRTDUR.*|LSTALV.*|RFEN.*"
)


def reshape(table: RawTable, path: Path) -> RawTable | None:
    subject, time, censored = (column_called(table, name) for name in ("usubjid", "aval", "cnsr"))
    if subject is None or time is None or censored is None:
        return None
    rows = pd.DataFrame({t.upper(): table.column_text(c) for c, t in enumerate(table.header)})
    rows["PARAMCD"] = rows.get("PARAMCD", "")
    if (again := rows.duplicated(["USUBJID", "PARAMCD"])).any():
        raise Refusal(
            "repeats a subject for one endpoint",
            "Keep one row for each USUBJID and PARAMCD.",
            file=table.name,
            line=int(table.lines[np.argmax(again)]),
            value=rows["USUBJID"][np.argmax(again)],
        )
    flags = table.numbers[:, censored]
    rows["CNSR"] = np.where(flags == 0, "1:event", np.where(flags > 0, "0:censored", rows["CNSR"]))
    subjects = rows.drop_duplicates("USUBJID")
    columns = {"USUBJID": subjects["USUBJID"].tolist()}
    for code, endpoint in rows.groupby("PARAMCD", sort=False):
        lined = endpoint.set_index("USUBJID").reindex(columns["USUBJID"], fill_value="")
        for ending, title in ((_unit(endpoint) or "time", "AVAL"), ("status", "CNSR")):
            columns[f"{code}_{ending.upper()}".lstrip("_")] = lined[title].tolist()
    unused = []
    for title in rows.columns.drop("USUBJID"):
        varies = len(rows.drop_duplicates(["USUBJID", title])) > len(subjects)
        if varies or _OF_ENDPOINT.fullmatch(title):
            unused += [title] * (title not in ("AVAL", "CNSR", "PARAMCD"))
        else:
            columns[title] = subjects[title].tolist()
    result = table_from_cells(table.name, columns)
    result.hints = {"id": "USUBJID", "patients": "rows"}
    what = "it was read as CDISC ADTTE: each PARAMCD is an endpoint, and CNSR is 0 for an event"
    return noted(result, table, what, unused)


def _unit(rows: pd.DataFrame) -> str | None:
    """Return the unit that the rows state, or days if AVAL is the difference of their dates."""
    stated = (unit_in(rows[title].iloc[0]) for title in ("AVALU", "PARAM") if title in rows)
    if (unit := next(filter(None, stated), None)) or not {"ADT", "STARTDT"} <= {*rows}:
        return unit
    start, end = (
        pd.to_datetime(rows[c], errors="coerce", format="ISO8601") for c in ("STARTDT", "ADT")
    )
    gaps = pd.to_numeric(rows["AVAL"], errors="coerce") - (end - start).dt.days
    return "days" if gaps.isin([0, 1]).mean() > 0.9 else None
