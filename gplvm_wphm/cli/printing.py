"""The command line's results as text, JSON and CSV."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..files import replacing


class Output(NamedTuple):
    facts: dict[str, Any]  # for --json
    lines: list[str]  # these two for people
    tables: list[pd.DataFrame]
    notes: list[str]


def show(output: Output, warned: list[str], as_json: bool) -> None:
    notes = list(dict.fromkeys([*warned, *output.notes]))
    if as_json:
        print(json.dumps(_plain(output.facts | {"notes": notes}), indent=2, allow_nan=False))
        return
    print(*output.lines, sep="\n")
    for table in output.tables:
        print("", text_table(table), sep="\n")
    if notes:
        print("", *(f"Note: {note}" for note in notes), sep="\n")


def text_table(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:,.3f}".format, na_rep="-")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky else cell

    with replacing(path) as stream:
        stream.write(table.map(inert).rename(columns=inert).to_csv(index=False).encode())
