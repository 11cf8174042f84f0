"""How often the check for leaked outcomes finds a leak, and how often it blames a true predictor.

Each data set draws its size, hazard ratios, Weibull shape, censoring, time unit and rounding.
"""

import argparse
import time
from collections import Counter

import numpy as np
import pandas as pd

from gplvm_wphm._types import Array
from gplvm_wphm.cohort.leaks.detection import leaks_in
from gplvm_wphm.cohort.outcome import make_outcome


def simulate(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """Return a made-up cohort's true predictors, its leaked columns and its outcome."""
    stage, marker, age = rng.integers(1, 5, n), rng.normal(size=n), rng.integers(35, 85, n)
    spread, year = rng.random(n) < rng.uniform(0.1, 0.5), rng.uniform(0, 8, n)
    effects = np.log([3, 4, 2, 20]) * rng.random(4)  # the largest hazard ratios
    risk = np.column_stack([stage - 2.5, marker, (age - 60) / 10, spread]) @ effects
    death = 6 * (rng.exponential(size=n) * np.exp(-risk)) ** (1 / rng.choice([0.8, 1, 1.5, 3]))
    censoring = [rng.exponential(9, n), 10 - year, np.full(n, 5.0)][rng.integers(3)]
    years, event = np.minimum(death, censoring), death <= censoring
    per_year, digits = [(365.25, 0), (12, 1), (12, 0), (1, 2)][rng.integers(4)]

    def stated(values: Array) -> Array:
        return np.round(values * per_year, digits)

    relapse = np.where(rng.random(n) < 0.6, death * rng.uniform(0.2, 1, n), np.inf)
    relapsed = relapse < years
    honest = {
        "stage": stage,
        "marker": marker,
        "age": age,
        "spread": spread,
        "year": np.floor(2000 + year),
        "risk score": risk,
        "protective": np.round(np.exp(-risk / 2) * 10 ** rng.uniform(-1, 3), 2),
        "albumin": np.round(40 - 4 * marker),
        "nodes": rng.poisson(np.exp(stage - 2.0)),
        "often missing": np.where(rng.random(n) < 0.7, np.nan, marker),
    }
    leaked = {
        "relapse time": stated(np.minimum(relapse, years)),
        "relapse flag": relapsed,
        "relapse time, in months": np.round(12 * np.minimum(relapse, years), 1),
        "relapse time, for relapses only": np.where(relapsed, stated(relapse), np.nan),
        "age at last contact": np.floor(age + rng.random(n) + years),
        "log of time": np.log(years + 0.01),
        "dead by three years": event & (years <= 3),
        "event, 2% miscoded": event ^ (rng.random(n) < 0.02),
        "flag for 70% of deaths": event & (rng.random(n) < 0.7),
        "filled in for 70% of the dead": np.where(event & (rng.random(n) < 0.7), marker, np.nan),
    }
    frames = (pd.DataFrame(columns).astype(float) for columns in (honest, leaked))
    return next(frames), next(frames), make_outcome(event, stated(years))


def rates(n: int, n_sets: int, seed: int = 0) -> tuple[Counter[str], Counter[str]]:
    """Count how often each leak was caught, and how often each true predictor was blamed."""
    rng, caught, blamed = np.random.default_rng([seed, n]), Counter[str](), Counter[str]()
    for _ in range(n_sets):
        honest, leaked, y = simulate(rng, n)
        X = pd.concat({"clinical": honest.join(leaked)}, axis=1)
        names = {name for _, name in leaks_in(X, y)}
        caught.update({name: name in names for name in leaked})
        blamed.update(names & {*honest})
    return caught, blamed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options, table = parser.parse_args(), {}
    for n in (60, 200, 1000):
        caught, blamed = rates(n, options.sets, options.seed)
        table[n] = {name: f"{count / options.sets:.0%}" for name, count in caught.items()}
        print(f"{n} patients: {blamed.total()} of {10 * options.sets} blamed", dict(blamed))
    print(pd.DataFrame(table))
    honest, _, y = simulate(np.random.default_rng(0), 500)
    genes = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 20_000)))
    X, start = pd.concat({"clinical": honest, "rna": genes}, axis=1), time.process_time()
    leaks_in(X, y)
    print(f"500 patients by 20,000 features: {time.process_time() - start:.2f} s of processor time")


if __name__ == "__main__":
    main()
