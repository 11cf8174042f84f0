"""The map and the number of dimensions on real cohorts, with default settings."""

import argparse
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.cohort import CLINICAL
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Selection, cross_validate, harrell_c

SEEDS, SHUFFLES = 3, 6
_TIMED = """
import sys, time, warnings
from gplvm_wphm import GPLVMWPHM, read_cohort
warnings.simplefilter("ignore")
cohort, start = read_cohort(sys.argv[1]), time.process_time()
GPLVMWPHM().fit(cohort.X, cohort.y)
print(time.process_time() - start)
"""


def seconds(checkout: Path, folder: Path) -> float:
    """Return the processor time of a default fit by the code in a checkout."""
    command = [sys.executable, "-c", _TIMED, str(folder.resolve())]
    return float(subprocess.check_output(command, cwd=checkout))


def drawn_c(cohort: Cohort, y: Array, q: int) -> tuple[float, bool]:
    """Return the C of dimension 1 as drawn, and whether the page would call it prognostic."""
    model = GPLVMWPHM(q).fit(cohort.X, y)
    assert model.fitted_.omics_value is not None
    return harrell_c(y, model.latent_[:, 0]), model.fitted_.omics_value.is_prognostic


def measure_dimensions(cohort: Cohort) -> dict[str, float]:
    """Measure the count of dimensions over seeds, and the largest patient's share of any."""
    models = [GPLVMWPHM(random_state=seed).fit(cohort.X, cohort.y) for seed in range(SEEDS)]
    counts = [Selection(model.selection_, model.criterion, []).count() for model in models]
    fitted, used = models[0].fitted_, [count.used for count in counts]
    squares = (fitted.latent - fitted.latent.mean(axis=0)) ** 2
    in_range = [a.fewest <= b.used <= (a.most or np.inf) for a, b in permutations(counts, 2)]
    assert fitted.novelty.rows is not None
    return {
        "q": used[0],
        "range of q": np.ptp(used),
        "below the cap": used[0] < 10,
        "borderline": counts[0].most not in (None, counts[0].fewest),
        "other seeds in range": float(np.mean(in_range)),
        "largest share": np.max(squares.max(axis=0) / np.maximum(squares.sum(axis=0), 1e-12)),
        "left out": len(fitted.novelty.rows) - len(fitted.projector.latent),
    }


def measure(folder: Path, earlier: Path | None, only_dimensions: bool) -> dict[str, float]:
    """Return one cohort's row of the table."""
    cohort = read_cohort(folder)
    row = measure_dimensions(cohort)
    if only_dimensions:
        return row
    q = int(row["q"])
    omics = cohort.with_views(view for view in cohort.views if view != CLINICAL)
    held_out = []

    def score(_repeat: int, rows: Array, model: GPLVMWPHM) -> None:
        X, y = omics.X.iloc[rows], omics.y[rows]
        held_out.append([harrell_c(y, model.transform(X)[:, 0]), model.score(X, y)])

    cross_validate(omics, GPLVMWPHM(q), n_folds=5, methods=["gplvm_wphm"], on_fold=score)
    rng = np.random.default_rng(0)
    shuffled = [drawn_c(omics, rng.permutation(omics.y), q) for _ in range(SHUFFLES)]
    row |= dict(zip(["C, dimension 1", "C, whole"], np.mean(held_out, axis=0), strict=True))
    row["C, drawn"] = drawn_c(omics, omics.y, q)[0]
    row |= dict(zip(["C, shuffled", "shuffled but prognostic"], np.mean(shuffled, 0), strict=True))
    if earlier is not None:
        row["seconds"] = seconds(Path(__file__).parents[1], folder)
        row["times the earlier"] = row["seconds"] / seconds(earlier, folder)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one cohort folder for each cohort")
    parser.add_argument("--cohorts", nargs="+", help="names of those to run; by default, all")
    parser.add_argument("--earlier", type=Path, help="a checkout whose fits to time beside ours")
    parser.add_argument("--dimensions", action="store_true", help="leave out the scores")
    options, rows = parser.parse_args(), {}
    present = sorted(path.name for path in options.folder.iterdir() if path.is_dir())
    for name in options.cohorts or present:
        with collected_warnings():
            rows[name] = measure(options.folder / name, options.earlier, options.dimensions)
        print(
            name,
            {key: round(float(value), 3) for key, value in rows[name].items()},
            file=sys.stderr,
        )
    table = pd.DataFrame(rows, dtype=float).T
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string())


if __name__ == "__main__":
    main()
