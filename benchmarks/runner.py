"""The command line that the simulation studies share."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from joblib import Parallel, delayed

from gplvm_wphm.errors import collected_warnings

Measures = dict[str, float]  # of one simulated data set


class Simulation(NamedTuple):
    cases: dict[str, Callable[[int], Measures]]  # each takes a seed
    data_sets: int
    with_deviations: bool = False


def quietly(case: Callable[..., Any], *arguments: Any) -> Any:
    with collected_warnings():
        return case(*arguments)


def run_studies(studies: dict[str, Simulation], description: str | None) -> None:
    """Run the studies that the command line names, and print each case's mean measures."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--data-sets", type=int, help="for each case, in place of its usual number")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.studies:
        study, summary = studies[name], {}
        seeds = range(options.data_sets or study.data_sets)
        for label, case in study.cases.items():
            measures = Parallel(options.jobs)(delayed(quietly)(case, seed) for seed in seeds)
            summary[label] = pd.DataFrame(measures, dtype=float).mean()
            if study.with_deviations:
                summary[f"{label}, standard deviation"] = pd.DataFrame(measures, dtype=float).std()
        print(f"\n{name}: means over {len(seeds)} data sets")
        table = pd.DataFrame(summary).T
        print(table.to_string(float_format="{:.4f}".format, na_rep="-"), flush=True)
