"""One fit of a simulated cohort in a process of its own, for its time and peak memory."""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome

_FACTORS = 15  # more than are fitted, so that the residuals keep some structure, as in real data


class Cost(NamedTuple):
    seconds: float
    memory: float  # the peak above an idle process, the data included, as a multiple of the data


def simulated(n: int, d: int) -> tuple[pd.DataFrame, Array]:
    """Simulate a cohort in place, so that making the data leaves no peak of memory."""
    rng = np.random.default_rng(0)
    latent, values = rng.normal(size=(n, _FACTORS)), rng.standard_normal((n, d))
    loadings = rng.normal(size=(_FACTORS, d)) / np.arange(2, _FACTORS + 2)[:, None] ** 0.7
    for start in range(0, n, 20):
        values[start : start + 20] += latent[start : start + 20] @ loadings
    return pd.DataFrame(values), _outcome(latent, rng)


def power_law(n: int, d: int) -> Cohort:
    """Simulate components with variances 1/k, so that no gap makes a solver quick."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(n, n))
    values = latent * np.arange(1, n + 1) ** -0.5 @ rng.normal(size=(n, d))
    columns = pd.MultiIndex.from_product([["expression"], [f"g{j}" for j in range(d)]])
    return Cohort(pd.DataFrame(values, columns=columns), _outcome(latent, rng), "years")


def _outcome(latent: Array, rng: np.random.Generator) -> Array:
    event = rng.exponential(np.exp(-latent[:, :3].sum(axis=1) / 2))
    censoring = rng.exponential(2, len(latent))
    return make_outcome(event < censoring, np.minimum(event, censoring))


def cost(n: int, d: int) -> Cost:
    command = [sys.executable, "-m", __spec__.name, str(n), str(d)]
    return Cost(**json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1])))


def _kilobytes(name: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patients", type=int)
    parser.add_argument("features", type=int)
    parser.add_argument("--kernel", default="linear")
    parser.add_argument("-q", type=int, default="0", help="default: automatic")
    options = parser.parse_args()
    GPLVMWPHM(1).fit(*simulated(30, 40))  # an idle process has its libraries loaded
    idle = _kilobytes("VmRSS")
    X, y = simulated(options.patients, options.features)
    start = time.process_time()
    GPLVMWPHM(options.q or "auto", options.kernel).fit(X, y)
    memory = 1024 * (_kilobytes("VmHWM") - idle) / (8 * X.size)
    print(json.dumps(Cost(time.process_time() - start, memory)._asdict()))


if __name__ == "__main__":
    main()
