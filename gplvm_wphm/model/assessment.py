"""Some patients, placed once, and every answer that the model has about them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._types import Array
from . import explanation
from .patients import Patients, has_values
from .preprocessing.preprocessor import one_view
from .survival.prognosis import Prognosis
from .views.projection import Placement

if TYPE_CHECKING:
    from .fitted import FittedModel


@dataclass(frozen=True, eq=False)
class Assessment:
    """What `FittedModel.assess` returns. Each answer is computed when it is first asked for."""

    model: "FittedModel"
    frame: pd.DataFrame  # the raw features
    patients: Patients

    @property
    def placement(self) -> Placement:
        """(n, q) latent positions, with their (n, q, q) covariances."""
        return self.patients.placement

    @cached_property
    def placed(self) -> Array:
        """(n,) who has a value in any latent view. The others stand at the cohort's centre."""
        return has_values(self.patients.views)

    @cached_property
    def known(self) -> Array:
        """(n,) who has any value that the model uses."""
        return self.placed | has_values([self.patients.covariates])

    @cached_property
    def prognosis(self) -> Prognosis:
        """Risks, survival curves, bands and event times."""
        assert self.model.hazard is not None
        return self.model.hazard.prognosis(self.patients)

    @cached_property
    def unusual(self) -> list[str]:
        """For each patient, why they are unlike the cohort; empty if they are not."""
        return explanation.unusual(self.model, self.patients, self.frame)

    @cached_property
    def already_seen(self) -> Array:
        """(n,) who has the values of a training patient."""
        return self.model.novelty.already_seen(self.patients.views)

    def summary(self) -> pd.DataFrame:
        return self.prognosis.summary().assign(unusual=self.unusual)

    def contributions(self) -> pd.DataFrame:
        """What each (view, feature) adds to each risk."""
        return explanation.contributions(self.model, self.patients)

    def influence(self, cohort: "Assessment") -> pd.Series:
        """By (view, feature): how far one of `cohort`'s standard deviations moves the first
        patient's risk. Only features of the latent views are listed.
        """
        spread = np.hstack([np.nanstd(view, axis=0) for view in cohort.patients.views])
        slopes = np.hstack(explanation.sensitivities(self.model, self.patients))[0]
        names = explanation.feature_names(self.model.encoders)
        return pd.Series(np.abs(slopes) * spread, names).groupby(level=[0, 1], sort=False).max()

    def moved(self, dimension: int, sds: float) -> tuple[pd.DataFrame, float]:
        """The first patient after a step of `sds` standard deviations along a dimension.

        Each known number gains m(x + step) - m(x) on the model's scale, so what is peculiar to
        the patient is kept. Returns, by (view, feature), the new raw `value` and the `size` of
        its change on the model's scale; and the coordinate that the step leads to.
        """
        model, x = self.model, np.repeat(self.placement.x[:1], 2, axis=0)
        x[1, dimension] += sds * model.novelty.spread[dimension]
        tables = []
        for encoder, fitted, view in zip(
            model.encoders, model.projector.maps, self.patients.views, strict=True
        ):
            step = np.diff(fitted.mean(x), axis=0)[0]
            values = encoder.shifted(encoder.raw(one_view(self.frame, encoder.name), [])[0], step)
            table = pd.DataFrame({"value": values, "size": np.abs(step)})
            free = ~np.isnan(view[0]) & np.array([level is None for level in encoder.levels])
            tables.append(table.set_axis(explanation.feature_names([encoder]))[free])
        return pd.concat(tables), float(x[1, dimension])
