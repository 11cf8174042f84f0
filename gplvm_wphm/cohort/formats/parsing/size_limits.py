"""How much the reader takes. Past a limit it stops at once, before memory or disk runs out.

The limits are judgements. docs/data.md gives the time and memory that large files need.
"""

from ...findings import Refusal

BYTES = 2 * 10**9  # one file, packed or unpacked
COHORT_BYTES = 4 * 10**9  # an upload or an archive, unpacked
FILES = 200
ROWS = 1_000_000
COLUMNS = 1_000_000
CELLS = 300_000_000
LINE_BYTES = 50 * 10**6
WORKBOOK_BYTES = 10**9  # unpacked; a sheet is held whole while it is read
WORKBOOK_CELLS = 20_000_000


def size_label(n_bytes: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:.3g} {unit}"
    return f"{n_bytes:.0f} bytes"


def check_bytes(file: str, n_bytes: int, limit: int) -> None:
    if n_bytes > limit:
        raise Refusal(
            f"it holds more than the limit of {size_label(limit)}, counted unpacked",
            "Keep fewer features or decimal places, or split it into several views.",
            file=file,
        )


def check_shape(file: str, rows: int, columns: int, cells: int | None = None) -> None:
    for noun, size, limit in (
        ("rows", rows, ROWS),
        ("columns", columns, COLUMNS),
        ("cells", rows * columns, cells or CELLS),
    ):
        if size > limit:
            raise Refusal(
                f"it has more than the limit of {limit:,} {noun}",
                "Keep fewer features, or split it into several views.",
                file=file,
            )


def summary() -> str:
    return (
        f"Up to {size_label(BYTES)} a file and {size_label(COHORT_BYTES)} in all, counted "
        f"unpacked; up to {ROWS:,} rows, {COLUMNS:,} columns and {CELLS:,} cells a table."
    )
