"""Methods with their default settings on real cohorts, and the model against the strongest."""

import argparse
import time
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from gplvm_wphm import GPLVMWPHM, read_cohort
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.evaluation.comparators.methods import COMPARATORS, MODEL

LARGE = 1000  # patients; a cohort this large needs no repeats
RIVAL = "block_ridge_cox"  # the comparator that the targets name


CALIBRATION = ("observed_to_expected", "calibration_slope")  # the model's, in the first repeat


def scores(folder: Path, method: str, repeats: int, keep: Path | None) -> pd.DataFrame | None:
    """Return one method's score on each fold of one cohort; None if it does not apply there.

    A repeat's folds do not depend on how many follow it, so a kept run serves any shorter one.
    """
    kept = keep and keep / f"{folder.name}-{method}.csv"
    if kept and kept.exists() and (table := pd.read_csv(kept))["asked"].max() >= repeats:
        return table[table["repeat"] <= repeats]
    cohort = read_cohort(folder)
    if COMPARATORS[method].lacks(cohort, GPLVMWPHM()):
        return None
    start = time.process_time()
    result = cross_validate(
        cohort, methods=[method], n_repeats=1 if len(cohort.y) > LARGE else repeats
    )
    seconds = (time.process_time() - start) / len(result.scores)
    table = result.scores.assign(cohort=folder.name, asked=repeats, seconds=seconds)
    if method == MODEL:
        table = table.assign(**result.checks["estimate"][list(CALIBRATION)])
    if kept:
        table.to_csv(draft := kept.with_suffix(".part"), index=False)
        draft.replace(kept)
    return table


def print_with_mean(title: str, by_cohort: pd.DataFrame) -> None:
    table = pd.concat([by_cohort, by_cohort.mean(skipna=False).to_frame("mean").T])
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format, na_rep='-')}")


def report(table: pd.DataFrame) -> None:
    titles = {"uno_c": "Uno's C", "brier": "Integrated Brier score", "seconds": "Seconds a fold"}
    means = {
        metric: table.pivot_table(metric, "cohort", "method").reindex(
            columns=table["method"].unique()
        )
        for metric in titles
    }
    for metric, by_cohort in means.items():
        print_with_mean(titles[metric], by_cohort)
    if len(of_model := table[table["method"] == MODEL]):
        print_with_mean(
            "The model's calibration", of_model.groupby("cohort")[[*CALIBRATION]].mean()
        )
    print(f"\nFolds on which a method failed: {(table['failure'].fillna('') != '').sum()}")
    c, brier = means["uno_c"], means["brier"]
    if MODEL not in c or len(c.columns) < 2:
        return
    # Each comparator is judged on the cohorts to which it applies.
    lead = c.drop(columns=MODEL).rsub(c[MODEL], axis=0)
    gain = brier.drop(columns=MODEL).sub(brier[MODEL], axis=0)
    columns = {"lead in C": lead.mean(), "standard error": lead.sem(), "least lead": lead.min()}
    columns |= {"on": lead.idxmin(), "lead in Brier": gain.mean(), "cohorts": lead.count()}
    standing = pd.DataFrame(columns).sort_values("lead in C")
    print(f"\nThe model against each comparator. The strongest is {standing.index[0]}.")
    print(standing.to_string(float_format="{:+.4f}".format))
    if RIVAL in standing.index:
        for name, target in (("lead in C", 0.01), ("least lead", -0.02), ("lead in Brier", 0.0)):
            value = standing.loc[RIVAL, name]
            verdict = "met" if value >= target else "MISSED"
            print(f"Against {RIVAL}, {name}: {value:+.4f} (target {target:+.3f}, {verdict})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one cohort folder for each cohort")
    parser.add_argument("--cohorts", nargs="+", help="names of those to run; by default, all")
    parser.add_argument("--methods", nargs="+", choices=COMPARATORS, default=list(COMPARATORS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--keep",
        type=Path,
        help="a folder of finished parts, to resume from; delete a method's after changing it",
    )
    options = parser.parse_args()
    present = sorted(path.name for path in options.folder.iterdir() if path.is_dir())
    if unknown := set(options.cohorts or ()) - set(present):
        parser.error(f"{options.folder} has no cohort named {', '.join(sorted(unknown))}")
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    tables = Parallel(options.jobs, batch_size=1)(
        delayed(scores)(options.folder / name, method, options.repeats, options.keep)
        for method in options.methods
        for name in options.cohorts or present
    )
    report(pd.concat(tables))


if __name__ == "__main__":
    main()
