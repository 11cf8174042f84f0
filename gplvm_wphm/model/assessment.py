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
from .survival.curves import CompetingPrognosis, UncertainPrognosis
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

    @cached_property
    def placement(self) -> Placement:
        """(n, q) positions on the model's dimensions, with their (n, q, q) covariances."""
        axes, hazard, patients = self.model.axes, self.model.hazard, self.patients
        if axes is None or hazard is None:
            return patients.placement
        risk = self.prognosis.risk if axes.is_whole_risk else self.omics_risk
        missing = np.column_stack([np.isnan(view).mean(axis=1) for view in patients.views])
        return axes.place(patients.placement, risk, hazard.latent_slopes(patients), missing)

    def held_out(self, rows: Array) -> tuple[Array, Array]:
        """Positions and risks for the training patients at these `rows`, who may have had values
        changed or taken away. Wherever the model allows, they did not see those patients' outcomes.
        """
        axes, folds = self.model.axes, self.model.cross_fit
        if axes is None or folds is None or not folds.functions:
            return self.placement.x, self.prognosis.risk
        whole = folds.risks(self.patients, rows, whole=True)
        shown = whole if axes.is_whole_risk else folds.risks(self.patients, rows, whole=False)
        return axes.positions(
            self.patients.placement.x, shown * folds.stretches[folds.folds[rows]]
        ), whole

    @cached_property
    def omics_risk(self) -> Array:
        """(n,) the part of the risk that comes from the latent views."""
        assert self.model.hazard is not None
        return self.prognosis.risk - self.model.hazard.covariate_risks(self.patients).sum(axis=1)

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
        own = self.model.hazard.prognosis(self.patients)
        if self.model.competing is None:
            return own
        other = self.model.competing.prognosis(self.patients)
        assert isinstance(own, UncertainPrognosis) and isinstance(other, UncertainPrognosis)
        return CompetingPrognosis(own, other)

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

        Each known number changes as it does along that dimension in the cohort, so what is peculiar
        to the patient is kept.
        Returns, by (view, feature), the new raw `value` and the `size` of
        its change on the model's scale; and the coordinate that the step leads to.
        """
        model, axes, x = self.model, self.model.axes, np.repeat(self.patients.placement.x[:1], 2, 0)
        length = sds * (model.novelty.spread[dimension] if axes is None else 1)
        x[1] += length * (np.eye(x.shape[1]) if axes is None else axes.latent_slopes)[dimension]
        tables = []
        for index, (encoder, view) in enumerate(
            zip(model.encoders, self.patients.views, strict=True)
        ):
            step = np.diff(model.projector.maps[index].mean(x), axis=0)[0]
            if axes is not None:
                step += length * axes.residual_slopes[index][dimension]
            values = encoder.shifted(encoder.raw(one_view(self.frame, encoder.name), [])[0], step)
            table = pd.DataFrame({"value": values, "size": np.abs(step)})
            free = ~np.isnan(view[0]) & np.array([level is None for level in encoder.levels])
            tables.append(table.set_axis(explanation.feature_names([encoder]))[free])
        return pd.concat(tables), float(self.placement.x[0, dimension] + length)
