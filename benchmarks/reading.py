"""Time and memory of importing a matrix, as ratios: python -m benchmarks.reading [--megabytes N]

Each figure comes from a new process. Time is processor time; memory is the growth in the peak
resident size (Linux).
"""

import argparse
import io
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gplvm_wphm import read_cohort
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.imports import Draft

BYTES_PER_CELL = 7.5
SHAPES = {
    "20,000 patients in rows": (20_000, False),
    "50,000 features in rows": (50_000, True),
}


def write_study(folder: Path, megabytes: float, n_rows: int, features_in_rows: bool) -> None:
    rng, width = np.random.default_rng(0), int(megabytes * 1e6 / BYTES_PER_CELL / n_rows)
    row_prefix, column_prefix = "GP" if features_in_rows else "PG"
    block = io.StringIO()
    np.savetxt(block, rng.normal(size=(97, width)), "%.4f", ",")
    rows = block.getvalue().splitlines()
    with (folder / "matrix.csv").open("w") as file:
        print("", *(f"{column_prefix}{j}" for j in range(width)), sep=",", file=file)
        file.writelines(f"{row_prefix}{i},{rows[i % len(rows)]}\n" for i in range(n_rows))
    n = width if features_in_rows else n_rows
    outcome = {"days": rng.integers(1, 4000, n), "event": rng.integers(2, size=n)}
    pd.DataFrame(outcome, [f"P{i}" for i in range(n)]).to_csv(folder / "outcome.csv")


def with_pandas(workspace: Workspace) -> None:
    pd.read_csv(workspace.cohorts / "files" / "matrix.csv", index_col=0)


def read(workspace: Workspace) -> None:
    read_cohort(workspace.cohorts / "files")


def check_and_save(workspace: Workspace) -> None:
    Draft.start(workspace, like="files").save("saved")


def reopen(workspace: Workspace) -> None:
    assert workspace.cohort(workspace.id_of("saved")).fingerprint


def measure(step: Callable[[Workspace], None], root: str) -> tuple[float, float]:
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    step(Workspace(root))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, (peak - before) / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=500)
    largest, rows = parser.parse_args().megabytes, []
    for label, shape in SHAPES.items():
        for size in (largest / 4, largest):
            with TemporaryDirectory() as root:
                (folder := Workspace(root).cohorts / "files").mkdir()
                write_study(folder, size, *shape)
                results = {}
                for step in (with_pandas, read, check_and_save, reopen):
                    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                        results[step.__name__] = pool.submit(measure, step, root).result()
            for name, (seconds, memory) in results.items():
                ratio = seconds / results["with_pandas"][0]
                rows.append((label, size, name, seconds, ratio, memory / size))
    columns = ["shape", "MB", "step", "seconds", "time / pandas", "memory / file"]
    print(pd.DataFrame(rows, columns=columns).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
