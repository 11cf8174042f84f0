"""The `predict` command."""

import argparse

import numpy as np
import pandas as pd

from ..cohort.reading.read_patients import read_patients
from ..errors import counted
from ..model.estimator import GPLVMWPHM
from ..model.fitted.assessment import assess
from ..model.survival.prognosis import check_times
from . import arguments
from .printing import Output, progress_bar, write_csv


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, predict)
    add = parser.add_argument
    add("model", help="a file saved by fit")
    add("patients", help="a folder with a table for each view, or one view's table")
    times = "also give survival at these times"
    add("--times", nargs="+", type=float, default=[], metavar="T", help=times)
    entry = "for patients known to be free of events at this time, such as their age"
    add("--entry", type=float, metavar="T", help=entry)
    arguments.add_output(parser, "also write the table here, as CSV")


def predict(options: argparse.Namespace) -> Output:
    """Predict for new patients from a saved model."""
    arguments.check_destination(options.output)
    model = GPLVMWPHM.load(options.model)
    X, notes = new_patients(model, options.patients)
    chunks = []
    with progress_bar() as progress:
        for start in range(0, len(X), 500):
            progress(start / len(X), f"patient {start + 1:,} of {len(X):,}")
            chunks.append(
                _predictions(model, X.iloc[start : start + 500], options.times, options.entry)
            )
    table = pd.concat(chunks).reset_index()
    if options.output:
        write_csv(table, options.output)
    if any(time > model.follow_up_ for time in options.times):
        notes.append(
            f"Survival past {model.follow_up_:,.5g}, the longest follow-up, is an extrapolation."
        )
    if model.fitted_.competing is not None:
        notes.append(
            f"Risk and incidence are of the cause {model.cause}; survival is no event of any cause."
        )
    if not model.converged_:
        notes.append("This model's fit did not converge, so do not rely on it.")
    lines = [
        f"{counted(len(table), 'patient')}; times in {model.time_unit_}; a higher risk is worse"
    ]
    return Output({"time_unit": model.time_unit_, "patients": table}, lines, [table], notes)


def new_patients(model: GPLVMWPHM, path: str) -> tuple[pd.DataFrame, list[str]]:
    """Return new patients' features, read as the model's cohort was, and the reader's notes."""
    features, categorical = model.fitted_.columns, model.fitted_.clinical_categories
    return read_patients(path, features.unique(level=0), categorical, features)


def _predictions(
    model: GPLVMWPHM, X: pd.DataFrame, times: list[float], entry: float | None
) -> pd.DataFrame:
    assessment, at = assess(model.fitted_, X), check_times(times)
    prognosis = assessment.prognosis
    if entry is not None:
        prognosis = prognosis.given_entry(np.repeat(check_times(entry), len(X)))
    table = prognosis.summary().assign(unusual=assessment.unusual).set_axis(X.index)
    curves = {"survival": prognosis.survival(at)}
    if band := prognosis.band(at, 0.9):
        curves["lower_90"], curves["upper_90"] = band
    if model.fitted_.competing is not None:
        curves["incidence"] = prognosis.incidence(at)
        if band := prognosis.incidence_band(at, 0.9):
            curves["incidence_lower_90"], curves["incidence_upper_90"] = band
    for index, time in enumerate(times):
        for name, curve in curves.items():
            table[f"{name}_at_{time:.12g}"] = curve[:, index]
    table[list(model.get_feature_names_out())] = assessment.placement.x
    return table
