"""Reference results of every task, which tie the numbers to the computation's version.

Renew them with `make reference`.
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from gplvm_wphm.evaluation import enrich_gene_sets, find_confounders, find_subtypes
from gplvm_wphm.model.numerics.threads import one_thread
from gplvm_wphm.workspace.computation import COMPUTATION_VERSION
from gplvm_wphm.workspace.tasks import COMPARE, FIT, SCAN, SELECTIONS
from tests.interpretation.expression import MODULES, expression_cohort, fitted
from tests.workspace.analysed import analysed

FILE = Path(__file__).with_name("results.json")
TOLERANCE = 2e-3  # of each list's largest value: far above what rounding moves between processors
REMEDY = (
    "If that is intended, raise COMPUTATION_VERSION in gplvm_wphm/workspace/computation.py, "
    "then run: make reference"
)


def computed(folder):
    """Smooth quantities only: rounding can swap two near ties, which makes a C-statistic jump."""
    settings = {"n_latent": None, "n_folds": 2, "n_repeats": 1, "n_starts": 1}
    analysis = analysed(folder, "study", [FIT, SCAN, COMPARE, *SELECTIONS], **settings)
    published = analysed(folder, "study", [FIT], variant="published")
    model, X = analysis.result(FIT), analysis.cohort.X.iloc[::6]
    of_genes = fitted(genes := expression_cohort(gap=8))
    sets = enrich_gene_sets(of_genes, genes, MODULES).sort_values(["dimension", "gene_set"])
    results = {
        "positions": model.transform(X),
        "training positions": model.latent_[::6],
        "risk": model.predict(X),
        "survival": model.predict_survival(X, [3, 10]),
        "band": model.predict_band(X, [5]),
        "hazard ratios": np.log(model.hazard_ratios()[["hazard_ratio", "lower", "upper"]]),
        "loadings": analysis.atlas().loadings[::3],
        "published risk": published.result(FIT).predict(X),
        "evidence": analysis.selection().table["log_evidence"].diff()[1:],
        "intervals": analysis.result(COMPARE).intervals("brier"),
        "gene sets": np.log(sets["p"]),
        "gene sets' effects": sets["effect"],
        "confounders": find_confounders(of_genes, genes)["explained"],
        "subtypes": find_subtypes(of_genes, genes, MODULES).predict_proba(of_genes, genes.X[:9]),
        "scan": analysis.result(SCAN).table[["hazard_ratio", "fdr"]],
    }
    for method, scores in analysis.result(COMPARE).scores.groupby("method"):
        results[f"Brier score of {method}"] = scores["brier"]
    return {name: np.ravel(values).astype(float).tolist() for name, values in results.items()}


def moved(before, after):
    """The names of the results that differ by more than rounding."""

    def same(name):
        old, new = (np.array(results.get(name, []), float) for results in (before, after))
        slack = TOLERANCE * np.nanmax(np.abs([*old, 0]))
        return old.shape == new.shape and np.allclose(old, new, 0, slack, equal_nan=True)

    return [name for name in before if not same(name)]


def renew(results, file=FILE):
    """Refuses to record results that have moved under a version that has not."""
    with suppress(FileNotFoundError, json.JSONDecodeError):  # such as after a merge conflict
        stored = json.loads(file.read_text())
        if stored["version"] == COMPUTATION_VERSION and (
            names := moved(stored["results"], results)
        ):
            sys.exit(f"These results moved: {', '.join(names)}. {REMEDY}")
    rounded = {name: [float(f"{v:.6g}") for v in values] for name, values in results.items()}
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(row)}" for name, row in rounded.items())
    file.write_text(f'{{"version": "{COMPUTATION_VERSION}", "results": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, one_thread():
        renew(computed(scratch))
