"""Simulated expression, with real gene names and known modules."""

import numpy as np
import pandas as pd

from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.interpretation.gene_sets import as_gene_sets

SETS = as_gene_sets(None).members
HARMFUL, HARMLESS = "DNA replication initiation", "response to interferon-beta"
MODULES = {name: sorted(SETS[name] - {"CDC34"})[:20] for name in (HARMFUL, HARMLESS)}
OTHERS = sorted(SETS["lipid catabolic process"] - SETS[HARMFUL] - SETS[HARMLESS])[:110]
GENES = [*MODULES[HARMFUL], *MODULES[HARMLESS], *OTHERS]


def expression_cohort(seed=0, n=120, gap=0.0):
    """Simulate two modules. The first shortens life; the second splits the patients by `gap`."""
    rng = np.random.default_rng(seed)
    harm, other = rng.normal(size=(2, n))
    kind = rng.random(n) < 0.4
    values = rng.normal(size=(n, len(GENES)))
    values[:, :20] += harm[:, None]
    values[:, 20:40] += (other + gap * kind)[:, None]
    clinical = pd.DataFrame(
        {
            "tumour_kind": np.where(kind, "<b>rare</b>", "common"),
            "age": rng.normal(60, 8, n),
            "batch": rng.integers(1, 9, n).astype(float),
        }
    )
    X = pd.concat({"rna": pd.DataFrame(values, columns=GENES), "clinical": clinical}, axis=1)
    y = make_outcome(rng.random(n) < 0.8, rng.exponential(np.exp(-harm)))
    return Cohort(X.set_axis([f"P{row:03}" for row in range(n)]), y)


def fitted(cohort, q=2, **settings):
    with collected_warnings():
        return GPLVMWPHM(q, **settings).fit(cohort.X, cohort.y)
