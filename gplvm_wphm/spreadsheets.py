"""CSV files that are safe to open in a spreadsheet. Every table that leaves goes through here."""

import pandas as pd
from pandas.api.types import is_numeric_dtype


def as_csv(table: pd.DataFrame, for_excel: bool = True) -> bytes:
    """Write the table without its index, in UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. `for_excel` adds the
    byte order mark that Excel needs to recognise UTF-8, and ends lines as Windows does.
    """
    safe = table.rename(columns=_not_a_formula)
    for index, dtype in enumerate(table.dtypes):
        if not is_numeric_dtype(dtype):
            safe.isetitem(index, table.iloc[:, index].astype(object).map(_not_a_formula))
    if for_excel:
        return safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")
    return safe.to_csv(index=False).encode()


def _not_a_formula(cell: object) -> object:
    if isinstance(cell, str) and (cell.lstrip()[:1] in set("=+-@") or cell[:1] in set("\t\r\n")):
        return f"'{cell}"
    return cell
