"""The command line's progress, and its results as text, JSON and CSV."""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..files import replacing
from ..progress import Progress
from ..spreadsheets import as_csv


class Output(NamedTuple):
    """A command's result: `facts` for --json, `lines` and `tables` for people, `notes` for both."""

    facts: dict[str, Any]
    lines: list[str]
    tables: list[pd.DataFrame]
    notes: list[str]


def escape_unprintable() -> None:
    """Have stdout escape what it cannot encode, such as Greek when redirected on Windows."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")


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
    small = {name: "{:.2g}".format for name in ("p", "fdr", "gap_p") if name in table}
    return table.to_string(index=False, float_format="{:,.3f}".format, formatters=small, na_rep="-")


def _plain(value: Any) -> Any:
    """Return a value in JSON's types, with null for a number that is not finite."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_plain(member) for member in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(as_csv(table, for_excel=False))


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress function that writes to stderr: a bar, or a few lines for a log."""
    if not sys.stderr.isatty():
        yield _line_each_quarter()
        return
    layout = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, file=sys.stderr) as bar:

        def report(fraction: float, message: str) -> None:
            bar.n = min(fraction, 1.0)
            bar.set_description_str(message)

        yield report


def _line_each_quarter() -> Progress:
    reached = -1

    def report(fraction: float, message: str) -> None:
        nonlocal reached
        if (quarter := int(4 * min(fraction, 1.0))) > reached:
            reached = quarter
            print(f"{min(fraction, 1.0):4.0%} {message}", file=sys.stderr, flush=True)

    return report
