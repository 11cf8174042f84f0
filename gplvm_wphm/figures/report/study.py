"""What a report is written from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...cohort.cohort import Cohort
from ...evaluation import Comparison, Selection
from ...evaluation.interpretation.atlas import Atlas
from ...evaluation.interpretation.overview import Interpretation
from ...evaluation.interpretation.scan import Scan
from ...evaluation.outcome import AnalysedOutcome
from ...model.estimator import GPLVMWPHM


@dataclass(frozen=True, eq=False)
class Study:
    """A cohort with its results. A result that is None was not computed."""

    cohort: Cohort
    model: GPLVMWPHM
    atlas: Atlas
    comparison: Comparison | None = None
    selection: Selection | None = None
    without_each_view: Comparison | None = None
    views_left_out: tuple[str, ...] = ()
    earlier_release: str = ""  # the one that computed the results, if it was not this code
    libraries: dict[str, str] | None = None  # the versions that computed them; None: today's
    interpretation: Interpretation | None = None
    scan: Scan | None = None
    warnings: Sequence[str] = ()  # those that the fit gave
    missing: Sequence[str] = ()  # a sentence on each usual piece of work that has no result

    @cached_property
    def outcome(self) -> AnalysedOutcome:
        horizon = self.comparison.horizon if self.comparison else None
        return AnalysedOutcome.for_model(self.model, self.cohort, horizon)

    @cached_property
    def known(self) -> pd.DataFrame:
        """For each patient and view, how many values are known."""
        return self.cohort.X.notna().T.groupby(level=0, sort=False).sum().T

    @cached_property
    def widths(self) -> pd.Series:
        return self.cohort.X.columns.get_level_values(0).value_counts(sort=False)[self.cohort.views]

    @cached_property
    def fitted(self) -> np.ndarray:
        """A mask of the rows that have a value in any feature that the model uses."""
        return self.cohort.X.notna().to_numpy()[:, self.atlas.used].any(axis=1)
