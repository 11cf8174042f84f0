"""Each fast path beside the plain way of doing the same work, as ratios within one run."""

import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis

from gplvm_wphm import GPLVMWPHM, SimulatedView, simulate_cohort
from gplvm_wphm.evaluation.comparators.shared.tuning import ridge_path
from gplvm_wphm.model.inference import stages as inference
from gplvm_wphm.model.numerics.threads import one_thread


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    latent = np.random.default_rng(0).normal(size=(500, 8))
    cohort = simulate_cohort(latent, [SimulatedView(300, 4.0)], coef=np.full(8, 0.3), shape=3)
    z, y, penalties = cohort.X.to_numpy()[:150], cohort.y[:150], 300 * np.logspace(3, -2, 16)
    our_seconds = seconds(lambda: list(ridge_path(z, y, penalties)))
    peer_seconds = seconds(lambda: [CoxPHSurvivalAnalysis(alpha).fit(z, y) for alpha in penalties])
    ratio = peer_seconds / our_seconds
    print(f"Ridge Cox path, N = 150, d = 300: {ratio:.0f} times scikit-survival's speed")

    fast, plain = GPLVMWPHM(8, variant="published"), GPLVMWPHM(8, variant="published")
    low_rank = seconds(lambda: fast.fit(cohort.X, cohort.y))
    with patch.object(inference, "LARGEST_EXACT_LINEAR", np.inf):
        dense = seconds(lambda: plain.fit(cohort.X, cohort.y))
    print(
        f"Low-rank Hessian, N = 500, q = 8: {dense / low_rank:.0f} times the dense one's speed; "
        f"log evidence differs by {fast.log_evidence_ - plain.log_evidence_:+.1f}"
    )


if __name__ == "__main__":
    with one_thread():
        main()
