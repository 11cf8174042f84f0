"""Error rates of the gene-set and subtype tests, known biology, and the speed of the scan."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter

from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import enrich_gene_sets, scan_features
from gplvm_wphm.evaluation.interpretation.clustering import stability_table
from gplvm_wphm.evaluation.interpretation.gene_sets import as_gene_sets
from gplvm_wphm.model.numerics.threads import one_thread

_LOOPED = 30  # of the features; lifelines' time for the rest is in proportion


def real_cohort(folder: Path, gmt: Path | None, shuffles: int) -> None:
    """Print dimension 1's findings, and how often shuffled outcomes give any."""
    cohort, rng = read_cohort(folder), np.random.default_rng(0)
    collections = [as_gene_sets(None), *([as_gene_sets(gmt)] if gmt else [])]
    wrong = dict.fromkeys([*(collection.name for collection in collections), "single features"], 0)
    for shuffle in range(shuffles + 1):
        shuffled = Cohort(
            cohort.X, rng.permutation(cohort.y) if shuffle else cohort.y, cohort.time_unit
        )
        model = GPLVMWPHM(2).fit(shuffled.X, shuffled.y)
        for collection in collections:
            findings = enrich_gene_sets(model, shuffled, collection).query(
                "dimension == 1 and fdr <= 0.05"
            )
            if shuffle:
                wrong[collection.name] += bool(len(findings))
            else:
                print(f"{cohort.name}, {collection.name}: {len(findings)} findings")
                print(
                    findings[["view", "gene_set", "effect", "fdr"]].head(6).to_string(header=False)
                )
        wrong["single features"] += bool(shuffle and (scan_features(shuffled)["fdr"] <= 0.05).any())
    print(f"{cohort.name}: of {shuffles} shuffles, those with any finding: {wrong}\n", flush=True)


def subtypes(repeats: int) -> None:
    rng = np.random.default_rng(0)

    def count(x: np.ndarray) -> int:
        table = stability_table(x, 0)
        return int(max([1, *table.loc[table["accepted"], "subtypes"]]))

    clouds = [
        count(rng.normal(size=(n, q)) * np.geomspace(1, rng.uniform(0.1, 1), q))
        for n, q in zip(
            rng.integers(40, 500, 4 * repeats), rng.integers(1, 7, 4 * repeats), strict=True
        )
    ]
    print(f"One Gaussian cloud: no subtypes in {clouds.count(1)} of {len(clouds)}")
    for apart in (3, 4, 5):
        counts = [
            count(rng.normal(size=(200, 3)) + np.outer(rng.random(200) < 0.5, [apart, 0, 0]))
            for _ in range(repeats)
        ]
        print(f"Two clouds {apart} SD apart, 200 patients: two in {counts.count(2)} of {repeats}")


def scan_speed(n: int = 500, d: int = 20_000) -> None:
    rng = np.random.default_rng(0)
    rna = pd.DataFrame(rng.normal(size=(n, d)))
    clinical = pd.DataFrame({"age": rng.normal(size=n), "stage": rng.choice(list("abcd"), n)})
    y = make_outcome(rng.random(n) < 0.6, np.ceil(rng.exponential(1000, n)))
    cohort = Cohort(pd.concat({"rna": rna, "clinical": clinical}, axis=1), y)
    for covariates in ([], ["age", "stage"]):
        start = time.process_time()
        scanned = scan_features(cohort, covariates)["hazard_ratio"][:_LOOPED]
        middle = time.process_time()
        table = pd.get_dummies(
            clinical[covariates].assign(t=y["time"], e=y["event"]), drop_first=True
        )
        looped = [
            CoxPHFitter().fit(table.assign(x=rna[j] / rna[j].std()), "t", "e").hazard_ratios_["x"]
            for j in range(_LOOPED)
        ]
        ratio = (time.process_time() - middle) * d / _LOOPED / (middle - start)
        print(
            f"Scan adjusted for {covariates}: {middle - start:.1f} s, {ratio:.0f} times as fast as "
            f"lifelines; hazard ratios differ by {np.abs(scanned / looped - 1).max():.1g} at most"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="*", type=Path, help="with none, run the simulations")
    parser.add_argument("--gene-sets", type=Path, help="a GMT file, besides the built-in sets")
    parser.add_argument("--repeats", type=int, default=20, help="default: %(default)s")
    options = parser.parse_args()
    with one_thread(), collected_warnings():
        for folder in options.cohorts:
            real_cohort(folder, options.gene_sets, options.repeats)
        if not options.cohorts:
            scan_speed()
            subtypes(options.repeats)


if __name__ == "__main__":
    main()
