"""The paper's simulation studies and its real-data protocol, with the published variant."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from lifelines.statistics import logrank_test

from benchmarks.runner import quietly
from gplvm_wphm import (
    GPLVM,
    GPLVMWPHM,
    WPHM,
    Cohort,
    SimulatedView,
    misalignment,
    read_cohort,
    simulate_cohort,
)
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.model.survival.cox import univariate_strength

published = partial(GPLVMWPHM, variant="published")
PATIENTS, GENES = 152, 100  # the size of the paper's real cohort, and what it kept
METHODS = ["gplvm_wphm", "wphm", "ridge_cox", "univariate_shrinkage", "random_survival_forest"]
Figures = dict[str, float]


def retrieval(noise: float, seed: int) -> Figures:
    cohort = simulate_cohort(views=[SimulatedView(10, noise)], random_state=seed)
    alone = misalignment(GPLVM(2).fit(cohort.X).latent_)._asdict()
    joint = misalignment(published(2).fit(cohort.X, cohort.y).latent_)._asdict()
    changes = {f"{name}, % change": 100 * (joint[name] / alone[name] - 1) for name in joint}
    return joint | changes


def two_sources(views: str, seed: int) -> Figures:
    cohort = simulate_cohort(
        views=[SimulatedView(10, 0.1), SimulatedView(100, 1.0)], random_state=seed
    )
    return misalignment(published(2).fit(cohort.X[views.split("+")], cohort.y).latent_)._asdict()


def prediction_error(case: tuple[int, float, float], seed: int) -> Figures:
    """Measure how much larger the WPHM's squared error in event time is than the GPLVM-WPHM's."""
    d, noise, censored = case
    latent = np.random.default_rng([seed, 1]).normal(size=(200, 2))
    cohort = simulate_cohort(
        latent, [SimulatedView(d, noise)], censored=censored, random_state=seed
    )
    X, y = cohort.X, cohort.y
    test = (np.arange(200) >= 100) & y["event"]
    plain, joint = (
        np.mean((model.fit(X[:100], y[:100]).predict_time(X[test]) - y["time"][test]) ** 2)
        for model in (WPHM(), published(2))
    )
    return {"% change": 100 * (plain / joint - 1), "GPLVM-WPHM's own error": joint}


def manifold(_: str, seed: int) -> Figures:
    latent = np.random.default_rng([seed, 1]).normal(size=(200, 1))
    cohort = simulate_cohort(
        latent, [SimulatedView(2, 0.001, "squared_exponential")], coef=[-1], random_state=seed
    )
    X, y, figures = cohort.X, cohort.y, {}
    joint, plain = (
        published(1, "squared_exponential").fit(X[:100], y[:100]),
        WPHM().fit(X[:100], y[:100]),
    )
    for name, model in (("latent", joint), ("observed", plain)):
        risk = model.predict(X[100:])
        high, low = y[100:][risk > np.median(risk)], y[100:][risk <= np.median(risk)]
        test = logrank_test(high["time"], low["time"], high["event"], low["event"])
        figures[f"{name}: held-out log-rank p < 0.05"] = test.p_value < 0.05
        figures[f"{name}: held-out C"] = model.score(X[100:], y[100:])
    return figures | {"rho": joint.scale_, "nu": joint.shape_}


def detection(noise: float, seed: int) -> Figures:
    cohort = simulate_cohort(views=[SimulatedView(10, noise)], random_state=seed)
    linear = published(max_latent=4).fit(cohort.X, cohort.y).selection_.set_index("n_latent")
    polynomial = published(2, "polynomial").fit(cohort.X, cohort.y).log_evidence_
    figures = {"linear beats polynomial": linear.loc[2, "log_evidence"] > polynomial}
    for name, column in (("GPLVM-WPHM", "log_evidence"), ("GPLVM", "log_evidence_views")):
        figures[f"{name}: q = 2"] = linear[column].idxmax() == 2
        figures[f"{name}: ratio for each patient"] = np.exp(
            (linear[column][2] - linear[column][3]) / 96
        )
    return figures


def protocol(cohort: Cohort, case: str, seed: int) -> Figures:
    """Return 8-fold Uno's C on a draw of 152 patients, with the top 100 genes and q = 4."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(cohort.y), min(PATIENTS, len(cohort.y)), replace=False)
    y = cohort.y[rng.permutation(rows) if "shuffled" in case else rows]
    drawn, model, figures = replace(cohort, X=cohort.X.iloc[rows], y=y), published(4), {}
    if "outside" in case:
        z = ((drawn.X - drawn.X.mean()) / drawn.X.std(ddof=0)).fillna(0).to_numpy()
        drawn = replace(drawn, X=drawn.X.iloc[:, np.argsort(-univariate_strength(z, y))[:GENES]])
    else:
        model.screen = GENES
    if case == "outside":
        figures["q by the evidence"] = (
            published(time_unit=cohort.time_unit).fit(drawn.X, y).n_latent_
        )
    methods = METHODS[:1] if "shuffled" in case else METHODS
    return (
        figures
        | cross_validate(drawn, model, methods=methods, random_state=seed)
        .summary()["uno_c"]
        .to_dict()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cohorts", nargs="*", type=Path, help="folders with an expression view, such as metabric"
    )
    parser.add_argument("--data-sets", type=int, default=50, help="for each simulated case")
    parser.add_argument("--draws", type=int, default=5, help="of patients from each real cohort")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def table(title: str, study: Callable[..., Figures], cases: Sequence[Any], count: int) -> None:
        run = Parallel(options.jobs)
        means = {
            str(c): pd.DataFrame(run(delayed(quietly)(study, c, s) for s in range(count))).mean()
            for c in cases
        }
        print(
            f"\n{title}: means of "
            f"{count}\n{pd.DataFrame(means).to_string(float_format='{:.4g}'.format, na_rep='-')}",
            flush=True,
        )

    count, error = options.data_sets, "Error in time, by (features, noise variance, share censored)"
    table("Misalignment with survival, by noise variance", retrieval, [0.1, 0.5, 1.0], count)
    table("Two sources", two_sources, ["view_1", "view_2", "view_1+view_2"], count)
    table(error, prediction_error, [(d, 0.01, 0.1) for d in (10, 25, 50, 100)], count)
    table(error, prediction_error, [(10, noise, 0.1) for noise in (0.1, 0.5, 1.0)], count)
    table(error, prediction_error, [(25, 1.0, share) for share in (0.1, 0.25, 0.5, 0.75)], count)
    table("Nonlinear manifold", manifold, ["d = 2"], count)
    table("Dimension detection, by noise variance", detection, [0.1], count)
    screening = ["outside", "inside", "outside, shuffled", "inside, shuffled"]
    for folder in options.cohorts:
        study = partial(protocol, read_cohort(folder).with_views(["expression"]))
        table(f"{folder.name}, by where screening is done", study, screening, options.draws)


if __name__ == "__main__":
    main()
