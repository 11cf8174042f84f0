"""Every method with its default settings on every cohort in a folder, against the targets."""

import argparse
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from gplvm_wphm import GPLVMWPHM, read_cohort
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.evaluation.comparators.methods import METHOD_NAMES, MODEL, applicable_methods

LARGE = 1000  # patients; a cohort this large needs no repeats


def scores(folder: Path, method: str, repeats: int, keep: Path | None) -> pd.DataFrame | None:
    kept = keep and keep / f"{folder.name}-{method}-{repeats}.csv"
    if kept and kept.exists():
        return pd.read_csv(kept)
    cohort = read_cohort(folder)
    if method not in applicable_methods(cohort, GPLVMWPHM()):
        return None
    result = cross_validate(
        cohort, methods=[method], n_repeats=1 if len(cohort.y) > LARGE else repeats
    )
    table = result.scores.assign(cohort=folder.name)
    if kept:
        table.to_csv(kept, index=False)
    return table


def report(table: pd.DataFrame) -> None:
    c, brier = (
        table.pivot_table(metric, "cohort", "method")[table["method"].unique()]
        for metric in ("uno_c", "brier")
    )
    for title, own in (("Uno's C", c), ("Integrated Brier score", brier)):
        own = pd.concat([own, own.mean(skipna=False).to_frame("mean").T])
        print(f"\n{title}\n{own.T.to_string(float_format='{:.4f}'.format, na_rep='-')}")
    print(f"\nFolds on which a method failed: {(table['failure'].fillna('') != '').sum()}")
    if not {MODEL, "ridge_cox"} <= set(c.columns):
        return
    # Each comparator is judged on the cohorts to which it applies.
    lead = c.drop(columns=MODEL).rsub(c[MODEL], axis=0)
    gain = brier.drop(columns=MODEL).sub(brier[MODEL], axis=0).mean()
    for name, value, target in (
        (f"Mean C ahead of the best comparator, {lead.mean().idxmin()}", lead.mean().min(), 0.015),
        (
            f"Least lead over ridge Cox, on {lead['ridge_cox'].idxmin()}",
            lead["ridge_cox"].min(),
            -0.02,
        ),
        (f"Mean Brier score below the best comparator's, {gain.idxmin()}", gain.min(), 0.0),
    ):
        print(
            f"{name}: {value:+.4f} (target {target:+.3f}, {'met' if value >= target else 'MISSED'})"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one cohort folder for each cohort")
    parser.add_argument("--methods", nargs="+", choices=METHOD_NAMES, default=list(METHOD_NAMES))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--keep", type=Path, help="a folder of finished parts, to resume from")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    folders = sorted(path for path in options.folder.iterdir() if path.is_dir())
    parts = Parallel(options.jobs, batch_size=1)(
        delayed(scores)(folder, method, options.repeats, options.keep)
        for method in options.methods
        for folder in folders
    )
    report(pd.concat(parts))


if __name__ == "__main__":
    main()
