"""The `predict` command."""

import argparse

import pandas as pd

from ..errors import counted
from ..evaluation.new_patients import ABOUT, NewPatients
from ..evaluation.outcome import within_follow_up
from ..model.estimator import GPLVMWPHM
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
    entry = "for patients known to be free of events at this time (default: their entry column)"
    add("--entry", type=float, metavar="T", help=entry)
    after = "count times from each patient's entry, as the dashboard does"
    add("--after-entry", action="store_true", help=after)
    arguments.add_output(parser, "also write the table here, as CSV")


def predict(options: argparse.Namespace) -> Output:
    """Predict for new patients from a saved model."""
    arguments.check_destination(options.output)
    model, times = GPLVMWPHM.load(options.model), check_times(options.times)
    entry = None if options.entry is None else check_times(options.entry)[0]
    patients = NewPatients.read(model, options.patients).entering(entry)

    def heading(curve: str, index: int) -> str:
        return f"{curve}_at_{times[index]:.12g}"

    with progress_bar() as progress:
        table = patients.predictions(model, times, heading, options.after_entry, progress=progress)
    n_without = int(pd.isna(patients.entry).sum())
    n_late = 0 if options.after_entry else sum(any(times <= start) for start in patients.entry)
    cautions = {
        f"Survival past {model.follow_up_:,.5g}, the longest follow-up, is an extrapolation.": any(
            times > table["follow_up"].min()
        ),
        f"The model has delayed entry, and no entry is given for {counted(n_without, 'patient')}, "
        "whose chances count from zero on the study's clock. Add a column called entry, or use "
        "--entry.": model.fitted_.entry_columns and n_without,
        f"Times are on the study's clock, and {counted(n_late, 'patient')} entered after one of "
        "them, so had no event by then. To count from entry, add --after-entry.": n_late,
        f"Risk and incidence are of the cause {model.cause}; survival is no event of any cause.": (
            model.fitted_.competing is not None
        ),
        "This model's fit did not converge, so do not rely on it.": not model.converged_,
    }
    table = table.drop(columns=ABOUT).reset_index()
    if options.output:
        write_csv(table, options.output)
    unit = model.time_unit_ + " after entry" * options.after_entry
    return Output(
        {"time_unit": model.time_unit_, "after_entry": options.after_entry, "patients": table},
        [f"{counted(len(table), 'patient')}; times in {unit}; a higher risk is worse"],
        [_for_people(table)],
        [*patients.notes, *(caution for caution, applies in cautions.items() if applies)],
    )


def _for_people(table: pd.DataFrame) -> pd.DataFrame:
    """Return the predictions without the event times that lie past the follow-up."""
    medians = table["median_time"].map("{:,.3f}".format)
    shown = within_follow_up(table).drop(columns=["mean_extrapolated", "median_extrapolated"])
    return shown.assign(median_time=medians.mask(table["median_extrapolated"], "not reached"))
