"""Some patients, placed once, and every answer that the model has about them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import counted, some, warn
from ..numerics.blocks import has_values
from ..preprocessing.encoding import feature_names
from ..preprocessing.frames import Features, as_frame
from ..preprocessing.preprocessor import one_view
from ..survival.prognosis import Prognosis
from ..views.projection import Placement
from . import explanation
from .model import FittedModel
from .patients import Patients


def assess(model: FittedModel, X: Features) -> "Assessment":
    """Place patients in a model. Whatever cannot be used as it was given raises a FitWarning."""
    frame, notes = as_frame(X, model.columns), list[str]()
    assessment = Assessment(model, frame, Patients.from_raw(frame, model, model.projector, notes))
    if len(blank := frame.index[~assessment.known]):
        notes.append(
            f"Nothing that the model uses is known about {counted(len(blank), 'patient')} "
            f"({some(blank)}), so they were placed at the cohort's centre."
        )
    warn(notes)
    return assessment


@dataclass(frozen=True, eq=False)
class Assessment:
    """What `assess` returns. Each answer is computed when it is first asked for."""

    model: FittedModel
    frame: pd.DataFrame  # the raw features
    patients: Patients

    @cached_property
    def placement(self) -> Placement:
        """The (n, q) positions on the model's dimensions, with their (n, q, q) covariances."""
        return self.model.axes.place(self.patients, self.model.hazard)

    def held_out(self, rows: Array) -> tuple[Array, Array]:
        """Return positions and risks for the training patients at these `rows`, who may have had
        values changed or taken away. Wherever the model allows, neither saw their outcomes.
        """
        axes, cross_fit = self.model.axes, self.model.cross_fit
        if cross_fit is None or not cross_fit.functions:
            return self.placement.x, self.prognosis.risk
        whole, omics = cross_fit.risks(self.patients, rows)
        shown = axes.shown_risk(whole, omics) * cross_fit.stretches[cross_fit.folds[rows]]
        return axes.positions(self.patients.placement.x, shown), whole

    @cached_property
    def placed(self) -> Array:
        """Whether each patient has a value in a latent view. The others stand at the centre."""
        return has_values(self.patients.views)

    @cached_property
    def known(self) -> Array:
        """Whether each patient has any value that the model uses."""
        return self.placed | has_values([self.patients.covariates])

    @cached_property
    def prognosis(self) -> Prognosis:
        """The risks, survival curves, bands and event times."""
        assert self.model.hazard is not None
        of_cause = self.model.hazard.prognosis(self.patients)
        if self.model.competing is None:
            return of_cause
        return of_cause.against(self.model.competing.prognosis(self.patients))

    @cached_property
    def unusual(self) -> list[str]:
        """For each patient, why they are unlike the cohort; empty if they are not."""
        return explanation.unusual(self.model, self.patients, self.frame)

    @cached_property
    def already_seen(self) -> Array:
        """Whether each patient has the values of a training patient."""
        return self.model.novelty.already_seen(self.patients.views)

    def summary(self) -> pd.DataFrame:
        """Return the table of `GPLVMWPHM.predict_summary`."""
        return self.prognosis.summary().assign(unusual=self.unusual)

    def contributions(self) -> pd.DataFrame:
        """Return what each (view, feature) adds to each risk."""
        return explanation.contributions(self.model, self.patients)

    def influence(self, cohort: "Assessment") -> pd.Series:
        """Return how far one of `cohort`'s standard deviations of each (view, feature) moves the
        first patient's risk. Only features of the latent views are listed.
        """
        spread = np.hstack([np.nanstd(view, axis=0) for view in cohort.patients.views])
        slopes = np.hstack(explanation.sensitivities(self.model, self.patients))[0]
        names = feature_names(self.model.encoders)
        return pd.Series(np.abs(slopes) * spread, names).groupby(level=[0, 1], sort=False).max()

    def moved(self, dimension: int, sds: float) -> tuple[pd.DataFrame, float]:
        """Move the first patient `sds` standard deviations along a dimension.

        Each known number changes as it does along that dimension in the cohort, so what is peculiar
        to the patient is kept. Returns, by (view, feature), the new raw `value` and the `size` of
        its change on the model's scale; and the coordinate that the step leads to.
        """
        model, axes, x = self.model, self.model.axes, np.repeat(self.patients.placement.x[:1], 2, 0)
        length = sds * axes.deviations()[dimension]
        x[1] += length * axes.x_moves()[dimension]
        tables = []
        for index, encoder in enumerate(model.encoders):
            step = np.diff(model.projector.maps[index].mean(x), axis=0)[0]
            step += length * axes.residual_moves(index)[dimension]
            values = encoder.shifted(encoder.raw(one_view(self.frame, encoder.name), [])[0], step)
            table = pd.DataFrame({"value": values, "size": np.abs(step)}, feature_names([encoder]))
            is_number = np.array([level is None for level in encoder.levels])
            tables.append(table[is_number & ~np.isnan(self.patients.views[index][0])])
        return pd.concat(tables), float(self.placement.x[0, dimension] + length)
