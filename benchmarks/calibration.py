"""The model's held-out calibration on real cohorts, as they are and recast under each design."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm.cohort.outcome import with_fields
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.evaluation.comparators.methods import MODEL

Generator = np.random.Generator


def two_causes(cohort: Cohort, rng: Generator) -> Cohort:
    """Give three in ten of the events to another cause."""
    cause = rng.choice(["modelled", "other"], len(cohort.y), p=[0.7, 0.3])
    return replace(cohort, y=with_fields(cohort.y, cause=cause))


def delayed_entry(cohort: Cohort, rng: Generator) -> Cohort:
    """Let half of the patients enter late, and lose those whose follow-up ended first."""
    time = cohort.y["time"]
    entry = np.maximum(rng.uniform(-1, 1, len(time)), 0) * np.median(time) / 2
    seen = entry < time
    return replace(cohort, X=cohort.X[seen], y=with_fields(cohort.y[seen], entry=entry[seen]))


def strata(cohort: Cohort, rng: Generator) -> Cohort:
    """Deal the patients into three centres, whose clocks run at different speeds."""
    X, centre = cohort.X.copy(), rng.integers(3, size=len(cohort.y))
    X["clinical", "simulated centre"] = centre.astype(str)
    y = with_fields(cohort.y, time=cohort.y["time"] * 1.5**centre)
    return replace(cohort, X=X, y=y, strata="simulated centre")


def coarse_times(cohort: Cohort, rng: Generator) -> Cohort:
    """Round the times up, to steps of a quarter of their median."""
    step = np.median(cohort.y["time"]) / 4
    steps = np.maximum(np.ceil(cohort.y["time"] / step), 1)
    return replace(cohort, y=with_fields(cohort.y, time=step * steps))


def repeated_rows(cohort: Cohort, rng: Generator) -> Cohort:
    """Give half of the patients with an event a second row."""
    rows = np.repeat(
        np.arange(len(cohort.y)), 1 + cohort.y["event"] * rng.integers(2, size=len(cohort.y))
    )
    return replace(cohort, X=cohort.X.iloc[rows], y=cohort.y[rows], groups=rows)


DESIGNS: dict[str, Callable[[Cohort, Generator], Cohort]] = {
    "as_given": lambda cohort, _: cohort,
    **{f.__name__: f for f in (two_causes, delayed_entry, strata, coarse_times, repeated_rows)},
}


def calibration(folder: Path, design: str) -> dict[str, str | float]:
    """Cross-validate once, and return the checks' estimates and O/E at a third of the horizon."""
    cohort = DESIGNS[design](read_cohort(folder), np.random.default_rng(0))
    model = GPLVMWPHM(cause="modelled" if design == "two_causes" else None)
    result = cross_validate(cohort, model, methods=[MODEL])
    groups = result.calibration[result.calibration["time"] == result.calibration["time"].min()]
    observed, expected = groups["patients"] @ (1 - groups[["observed", "predicted"]])
    return {
        "cohort": folder.name,
        "design": design,
        "observed over expected": result.checks["estimate"]["observed_to_expected"],
        "the same at a third of the horizon": observed / expected,
        "slope": result.checks["estimate"]["calibration_slope"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one cohort folder for each cohort")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    folders = sorted(path for path in options.folder.iterdir() if path.is_dir())
    work = (delayed(calibration)(path, design) for design in options.designs for path in folders)
    results = pd.DataFrame(Parallel(options.jobs)(work)).set_index(["cohort", "design"])
    for measure, values in results.items():
        table = values.unstack()[options.designs]
        table.loc["mean"] = table.mean()
        print(f"\n{measure}\n{table.to_string(float_format='{:.3f}'.format)}")


if __name__ == "__main__":
    main()
