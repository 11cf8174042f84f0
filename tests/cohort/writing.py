"""Small cohorts, and the many ways of saving them."""

import csv
import gzip
import io
import shutil

import numpy as np
import openpyxl
import pandas as pd

from gplvm_wphm.cohort.reading.check_report import review
from gplvm_wphm.cohort.reading.read_cohort import examine

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
CODINGS = (
    ("0", "1"),
    ("FALSE", "TRUE"),
    ("Alive", "Dead"),
    ("0:LIVING", "1:DECEASED"),
    ("no", "Yes"),
)
ID_FORMS = ("{:03d}", "P-{}", "pat {}", "TCGA-AB-{:04d}", "=Ü{}")


def write(folder, **files):
    """Write files into the folder, and return it: `genes_csv="…"` is genes.csv."""
    folder.mkdir(exist_ok=True)
    for key, content in files.items():
        name = ".".join(key.rsplit("_", 1))
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def findings(folder, **options):
    return review(examine(folder, **options)).findings


def noted(cohort, *phrases):
    """Return whether one of the cohort's notes has all of these names or key phrases."""
    return any(all(phrase in note for phrase in phrases) for note in cohort.notes)


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_cohort(rng):
    """Return each view's frame, and the outcomes."""
    n, form = rng.integers(6, 19), pick(rng, ID_FORMS)
    ids = [form.format(i + 1) for i in rng.permutation(n)]
    outcome = pd.DataFrame(
        {"time": rng.integers(0, 9000, n) / 100, "event": rng.random(n) < 0.5}, ids
    )
    clinical = {
        "age": rng.integers(30, 90, n) * 1.0,
        "site": rng.choice(["côlon", "a, b", 'x "y"'], n),
    }
    views = {"clinical": pd.DataFrame(clinical, ids)}
    for name in ("mrna", "rppa")[: rng.integers(1, 3)]:
        d = rng.integers(3, 7)
        values = np.round(rng.normal(size=(n, d)), 4) * 10.0 ** rng.integers(-7, 4)
        views[name] = pd.DataFrame(values, ids, [f"{name}_G{j}" for j in range(d)]).map(
            lambda value: float(f"{value:.6g}")
        )
    views = {name: view.mask(rng.random(view.shape) < 0.1) for name, view in views.items()}
    views["clinical"]["site"] = views["clinical"]["site"].astype(object)
    return views, outcome


def save_table(rng, frame, stem, can_turn=True):
    kind = pick(rng, ("text", "text", "text", "xlsx", "parquet"))
    corner = pick(rng, ("id", "Patient ID", ""))
    if can_turn and rng.random() < 0.4:
        frame, corner = frame.T, pick(rng, ("gene", ""))
    if kind == "parquet":
        mixed = {name: "string" for name in frame if frame[name].dtype == object}
        return frame.astype(mixed).rename_axis(corner or None).to_parquet(f"{stem}.parquet")
    rows = [[corner, *frame.columns], *map(list, frame.astype(object).itertuples())]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in [["A title"], [], *rows][2 * rng.integers(2) :]:
            book.active.append([None if pd.isna(cell) else cell for cell in row])
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        if rng.random() < 0.5:
            book.create_sheet("Notes", 0).append(["Exported by the lab"])
        return book.save(f"{stem}.xlsx")
    return _save_text(rng, rows, stem)


def _save_text(rng, rows, stem):
    separator, suffix = pick(rng, ((",", "csv"), (";", "CSV"), ("\t", "tsv"), (" ", "txt")))
    mark = pick(rng, ".,") if separator in ";\t" else "."
    unknown = pick(rng, ("NA", "NaN", "[Not Available]", "n/a", *[""] * (separator != " ")))
    pad = " " * (separator != " " and rng.random() < 0.3)

    def spelled(cell):
        if isinstance(cell, float) and cell == cell:
            return pad + f"{cell:.5e}".replace(".", mark)
        return unknown if pd.isna(cell) else f"{cell}{pad}"

    rows = [[*map(spelled, row)] for row in rows]
    if not rows[0][0].strip() and (separator == " " or rng.random() < 0.5):
        del rows[0][0]
    if rng.random() < 0.3:
        rows.insert(rng.integers(1, len(rows)), [])
    if rng.random() < 0.3:
        rows = [["Results"], [], *rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=pick(rng, ("\n", "\r\n", "\r"))).writerows(
        rows
    )
    data, packed = text.getvalue().encode(pick(rng, ENCODINGS)), rng.random() < 0.3
    stem.with_name(f"{stem.name}.{suffix}{'.gz' * packed}").write_bytes(
        gzip.compress(data) if packed else data
    )


def save_cohort(rng, views, outcome, folder):
    """Save a cohort in a form drawn at random, and return the path to read."""
    write(folder, cohort_toml='version = 2\ntime_unit = "months"')
    names = pick(rng, (("time", "event"), ("OS_MONTHS", "OS_STATUS"), ("Survival time", "Status")))
    codes = np.array(pick(rng, CODINGS), object)[outcome["event"].astype(int)]
    table = pd.DataFrame({names[0]: outcome["time"], names[1]: codes})
    if rng.random() < 0.3:
        save_table(rng, pd.concat([table, *views.values()], axis=1), folder / "study", False)
    else:
        save_table(rng, table, folder / pick(rng, ("outcome", "follow-up")))
        for name, view in views.items():
            save_table(rng, view.iloc[rng.permutation(len(view))], folder / name)
    if rng.random() < 0.25:
        return shutil.make_archive(folder, pick(rng, ("zip", "gztar")), folder.parent, folder.name)
    return folder
