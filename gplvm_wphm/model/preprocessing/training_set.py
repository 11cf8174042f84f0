"""The training patients as a fit needs them: checked, standardised, and in an order of our own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...cohort.outcome import cause_specific, has_field, with_fields
from ...errors import InputError, counted, some
from ..numerics.blocks import has_values
from .encoding import ViewEncoder
from .frames import canonical_order, merged_view_warnings
from .preprocessor import Preprocessor, one_view
from .same_patient import patient_groups
from .strata import Strata

_LARGEST_SEARCHED = 5000  # rows; looking for near copies costs the square of their number


@dataclass(frozen=True)
class TrainingSet:
    frame: pd.DataFrame  # as the caller gave it
    rows: Array  # of the frame; every array below is in this order
    y: Array | None
    preprocessor: Preprocessor
    strata: Strata | None
    latent_views: list[str]  # the names of `views`
    views: list[Array]
    covariate_encoder: ViewEncoder | None
    covariates: Array
    gap_notes: list[str]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        y: Array | None,
        notes: list[str],
        warned: list[str],
        *,
        robust: bool = False,
        clinical_as_covariates: bool = False,
        screen: int | None = None,
        cause: str | None = None,
        strata: str | None = None,
        adjust_for: Sequence[str] | None = None,
    ) -> "TrainingSet":
        """Sort the rows, learn the preprocessing, and leave out patients who have no value.

        With `clinical_as_covariates` the clinical view is no latent view, unless it is the only
        one, when it draws the map as well.
        """
        order, levels, cause_y = canonical_order(frame, y), None, None
        warned += merged_view_warnings(frame)
        if y is not None:
            if strata is not None:
                levels = Strata.learn(frame, strata)
                y = with_fields(y, stratum=np.array(levels.labels)[levels.codes(frame, [])])
            elif has_field(y, "stratum"):
                raise InputError(
                    "For strata, put their column in the clinical view, and set strata to its name."
                )
            y = y[order]
            cause_y = cause_specific(y, cause)
        preprocessor, encoded = Preprocessor.fit_transform(
            frame,
            notes,
            cause_y,
            screen,
            robust,
            order,
            strata=strata,
            adjust_for=adjust_for,
            warned=warned,
        )
        encoders = {view.name: view for view in preprocessor.views}
        by_name = dict(zip(encoders, encoded, strict=True))
        encoder = encoders.get(CLINICAL) if clinical_as_covariates else None
        names = [name for name in by_name if not (encoder and name == CLINICAL)] or [CLINICAL]
        if encoder and names == [CLINICAL]:
            notes.append(
                "With no other view, the map is drawn from the clinical table, and "
                "dimension 1 is its risk."
            )
        usable = has_values(encoded)
        if not usable.all():
            warned.append(
                f"Left out {counted(int(np.sum(~usable)), 'patient')} with no value in any feature "
                f"used ({some(frame.index[order[~usable]])}). They are shown at the centre "
                "of the map."
            )
            by_name = {name: values[usable] for name, values in by_name.items()}
        return cls(
            frame,
            order[usable],
            None if y is None else y[usable],
            preprocessor,
            levels,
            names,
            [by_name[name] for name in names],
            encoder,
            by_name[CLINICAL] if encoder else np.empty((usable.sum(), 0)),
            _gap_notes(preprocessor, encoded),
        )

    @property
    def outcomes(self) -> Array:
        """The checked `y`, for a fit that has outcomes."""
        assert self.y is not None
        return self.y

    def rescaled(self, scales: Sequence[Array]) -> "TrainingSet":
        """Return a copy whose preprocessor also divides each latent view by its `scales`."""
        by_view = dict(zip(self.latent_views, scales, strict=True))
        return replace(self, preprocessor=self.preprocessor.rescaled(by_view))

    def in_callers_order(self, values: Array, otherwise: float) -> Array:
        """Put the patients' values in the frame's order, with `otherwise` for those left out."""
        result = np.full((len(self.frame), *values.shape[1:]), otherwise)
        result[self.rows] = values
        return result

    @cached_property
    def placed(self) -> Array:
        """Whether each patient has a latent view."""
        return has_values(self.views)

    @property
    def has_omics(self) -> bool:
        return self.latent_views != [CLINICAL]

    @property
    def screened(self) -> bool:
        return self.preprocessor.screened

    @cached_property
    def raw_covariates(self) -> Array:
        if self.covariate_encoder is None:
            return self.covariates
        return self.covariate_encoder.raw(one_view(self.frame, CLINICAL), [], self.rows)

    def covariate_quantiles(self) -> Array:
        """Return the covariates' extremes and quartiles in their own units: (4, columns)."""
        if self.covariate_encoder is None:
            return np.empty((4, 0))
        return np.nanquantile(self.raw_covariates, [0, 0.25, 0.75, 1], axis=0, method="nearest")

    def patient_codes(self, groups: Array | None, notes: list[str]) -> Array:
        """Number the patients, in a way that does not depend on the caller's order of rows."""
        assert self.y is not None
        given = None if groups is None else groups[self.rows]
        if len(self.rows) <= _LARGEST_SEARCHED:
            y = np.empty(len(self.frame), self.y.dtype)
            y[self.rows], kept = self.y, np.sort(self.rows)
            frame = self.frame if len(kept) == len(y) else self.frame.iloc[kept]
            codes = patient_groups(frame, y[kept], None if groups is None else groups[kept], notes)
            given = None if codes is None else codes[np.searchsorted(kept, self.rows)]
        elif groups is None:
            notes.append(
                f"With over {_LARGEST_SEARCHED:,} rows, the fit takes each for a different "
                "patient. If some are one patient's, give their groups."
            )
        return np.arange(len(self.rows)) if given is None else pd.factorize(given)[0]


def _gap_notes(preprocessor: Preprocessor, encoded: list[Array]) -> list[str]:
    notes = []
    for view, values in zip(preprocessor.views, encoded, strict=True):
        unknown = np.isnan(values)
        if view.categories:  # a feature's columns count once
            unknown = unknown[:, ~pd.Index(view.features).duplicated()]
        if n_gaps := int(np.sum(np.count_nonzero(unknown, axis=1) % unknown.shape[1])):
            notes.append(f"{view.name}: {counted(n_gaps, 'empty cell')} integrated out.")
    return notes
