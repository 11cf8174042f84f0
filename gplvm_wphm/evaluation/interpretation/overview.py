"""All that is found about a fitted model's dimensions, computed together."""

from dataclasses import dataclass

import pandas as pd

from ...cohort.cohort import Cohort
from ...model.estimator import GPLVMWPHM
from ...model.numerics.threads import one_thread
from ...progress import Progress, silent
from .confounders import find_confounders
from .gene_sets import GeneSetSource, as_gene_sets
from .pathways import Pathways, find_pathways
from .subtypes import Subtypes, find_subtypes


@dataclass(frozen=True, eq=False)
class Interpretation:
    pathways: Pathways
    confounders: pd.DataFrame
    subtypes: Subtypes

    @classmethod
    def of(
        cls,
        model: GPLVMWPHM,
        cohort: Cohort,
        gene_sets: GeneSetSource = None,
        progress: Progress = silent,
    ) -> "Interpretation":
        """Interpret a model on its training cohort, which may have views that it was not given."""
        collection = as_gene_sets(gene_sets)
        with one_thread():
            progress(0.0, "Testing gene sets")
            pathways = find_pathways(model, cohort, collection)
            progress(0.4, "Looking for confounders")
            confounders = find_confounders(model, cohort)
            progress(0.5, "Looking for subtypes")
            return cls(pathways, confounders, find_subtypes(model, cohort, collection))
