from itertools import permutations

import numpy as np
import pytest
from sksurv.metrics import concordance_index_censored, concordance_index_ipcw

from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import harrell_c, uno_c
from tests.helpers import tied_outcome


@pytest.mark.parametrize("seed", range(8))
def test_against_all_pairs_and_scikit_survival(seed):
    rng = np.random.default_rng(seed)
    train, test, risk = (
        tied_outcome(rng, 80, latest=10),
        tied_outcome(rng, 40),
        rng.integers(0, 6, 40),
    )
    credits = [
        (1 + np.sign(risk[i] - risk[j])) / 2
        for i, j in permutations(range(40), 2)
        if test["event"][i] and (test["time"][i], False) < (test["time"][j], not test["event"][j])
    ]
    assert harrell_c(test, risk) == pytest.approx(np.mean(credits))
    assert harrell_c(test, risk) == pytest.approx(
        concordance_index_censored(test["event"], test["time"], risk)[0]
    )
    train["time"][~train["event"]] += 0.25  # its weights are wrong where censorings tie with events
    assert uno_c(train, test, risk, 6) == pytest.approx(
        concordance_index_ipcw(train, test, risk, 6)[0]
    )


def test_uno_by_hand():
    """Half of those at risk are censored at 2, so the event at 3 weighs four times that at 1."""
    train, test = make_outcome([1, 0, 1], [1, 2, 5]), make_outcome([1, 1, 0], [1, 3, 4])
    assert uno_c(train, test, [0, 2, 1]) == pytest.approx(4 / 6)
    assert uno_c(train, test, [0, 2, 1], horizon=3) == 0


def test_no_comparable_pair_is_nan():
    assert np.isnan(harrell_c(make_outcome([0, 1], [1, 2]), [0, 1]))
