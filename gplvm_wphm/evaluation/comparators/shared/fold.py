"""One fold, as a method sees it, and what a method gives back."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from ...._types import Array
from ....cohort.cohort import CLINICAL
from ....model.estimator import GPLVMWPHM
from ....model.preprocessing.preprocessor import Preprocessor, mean_filled
from ....model.settings import VARIANTS
from ....model.survival.grid import TimeGrid
from ...scores.design import Curves, from_entry, strata_column
from .features import Features


class Prediction(NamedTuple):
    risk: Array  # (n,); higher is worse
    survival: Array  # (n, times): the chance of not having had the event, counted from entry


@dataclass(frozen=True)
class Fold:
    """All that a method may see. The held-out patients' events and times are not here."""

    train: pd.DataFrame  # raw features
    y: Array  # the training outcomes as the cohort has them, for the model
    outcome: Array  # the same with their strata, and competing events marked: see `for_cause`
    test: pd.DataFrame
    test_entry: Array | None
    test_stratum: Array | None
    times: Array  # the lengths of follow-up at which curves are wanted
    model: GPLVMWPHM  # unfitted
    seed: int | None
    groups: Array | None = None  # of the training rows; those of one group are never parted
    grid: TimeGrid | None = None  # if follow-up was recorded in coarse steps
    details: dict[str, Any] = field(default_factory=dict)  # of the main model's fit

    @cached_property
    def features(self) -> Features:
        """Every view, computed once for all the methods that use it."""
        return self.standardised()

    def standardised(self, clinical_only: bool = False, robust: bool = True) -> Features:
        """Return features with the model's screening and, if `robust`, its treatment of skew and
        outliers. Unknown values take the training mean. A column that defines strata is left out.
        """
        train, test = (X[[CLINICAL]] if clinical_only else X for X in (self.train, self.test))
        preprocessor, views = Preprocessor.fit_transform(
            train,
            [],
            self.outcome,
            self.model.screen,
            robust and VARIANTS[self.model.variant].is_robust,
            strata=strata_column(self.model, self.train),
            adjust_for=None if clinical_only else self.model.adjust_for,
        )
        ends = np.cumsum([view.shape[1] for view in views])
        columns = {
            encoder.name: slice(end - view.shape[1], end)
            for encoder, view, end in zip(preprocessor.views, views, ends, strict=True)
        }
        z_test = mean_filled(preprocessor.transform(test, []), [])
        return Features(mean_filled(views, []), z_test, columns)

    def prediction(self, risk: Array, curves: Curves) -> Prediction:
        """Make a prediction of the held-out risks, and their curves on the clock of `y["time"]`."""
        return Prediction(risk, from_entry(curves, self.test_entry, self.times))

    def without(self, view: str) -> "Fold":
        """Return the fold without a view, but for columns that strata or adjusting need."""
        columns, model = self.train.columns, clone(self.model)
        kept = columns.get_level_values(0) != view
        needed = [strata_column(model, self.train), *(model.adjust_for or ())]
        kept |= columns.isin([(CLINICAL, name) for name in needed])
        if not isinstance(model.kernel, str):
            model.kernel = {name: k for name, k in model.kernel.items() if name != view}
        return replace(
            self, train=self.train.loc[:, kept], test=self.test.loc[:, kept], model=model
        )
