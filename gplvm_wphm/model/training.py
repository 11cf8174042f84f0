"""From a caller's data and settings to a trained model, for either variant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..cohort.outcome import UNITS_PER_YEAR
from ..errors import InputError, check_whole_number, counted, some
from ..progress import Progress, portion
from .embedding import embed
from .explanation import idle_dimensions, variance_explained
from .extended.problem import ExtendedProblem
from .extended.variant import ExtendedCandidate
from .frames import as_frame, canonical_order
from .novelty import Novelty
from .outcomes import check_fittable, named_time_unit, resolve_time_unit, survival_term
from .preprocessing import Preprocessor, one_view
from .priors import check_priors
from .published import PublishedCandidate
from .search import CRITERIA, Chosen, best_row, candidates, check_kernel, kernel_options, search
from .starts import Observations
from .trained import Patients, Solution, Trained, has_values, split

VARIANTS = ("extended", "published")


def train(
    X: Any, y: Array | None, settings: dict[str, Any], progress: Progress, warned: list[str]
) -> Trained:
    """`settings` are an estimator's parameters. The gravest notes also go to `warned`."""
    check_settings(settings)
    extended, notes = settings.get("variant") == "extended", list[str]()
    frame = as_frame(X)
    order = canonical_order(frame, y)
    frame, y = frame.iloc[order], None if y is None else y[order]
    preprocessor = Preprocessor.fit(frame, notes, y, settings.get("screen"), robust=extended)
    names = [view.name for view in preprocessor.views]
    if extended and names == [CLINICAL]:
        notes.append(
            "With no other view, the clinical table is modelled as one, so its covariates have no "
            "hazard ratios of their own. Their effects are in each patient's explanation."
        )
    elif extended and CLINICAL in names:
        names.remove(CLINICAL)
    views, covariates = split(preprocessor, names, frame, [])
    usable, placed = has_values([*views, covariates]), has_values(views)
    if not usable.all():
        warned.append(
            f"Left out {counted(int(np.sum(~usable)), 'patient')} with no value in any feature "
            f"used ({some(frame.index[~usable])}). They are shown at the centre of the map."
        )
    if y is not None:
        check_fittable(y[usable], notes, warned)

    options = kernel_options(settings["kernel"], names, list(frame.columns.unique(level=0)))
    # A lone feature has no latent structure, but the extended hazard can use it directly.
    size = int(placed.sum()), max(sum(view.shape[1] for view in views), 2 if extended else 1)
    tries = candidates(options, settings["n_latent"], settings["max_latent"], *size, notes)
    data = Observations(tuple(view[placed] for view in views), max(10, *(q for _, q in tries)))
    job = _Job(data, names, tries, settings, progress)
    if y is None:
        unit = "years"
        solution, selection = job.published(None, unit)
    elif extended:
        unit = named_time_unit(settings["time_unit"], X)
        solution, selection = job.extended(y[usable], covariates[usable], placed[usable], warned)
    else:
        unit = resolve_time_unit(settings["time_unit"], X, y, warned)
        solution, selection = job.published(y[usable], unit)

    if not solution.converged:
        warned.append(
            "The fit did not converge, so its evidence and predictions are unreliable. "
            "Try fewer dimensions, more starts or the linear kernel."
        )
    best = selection.iloc[best_row(selection, settings["criterion"])]
    if selection["n_latent"].nunique() > 1 and best["n_latent"] == selection["n_latent"].max():
        notes.append(
            f"q = {best['n_latent']} was the largest tried, so the data may hold more dimensions."
        )
    latent = np.tile(solution.projector.prior_mean, (len(frame), 1))
    latent[order[placed]] = solution.latent
    scaled = [view / scale for view, scale in zip(data.views, solution.scales, strict=True)]
    patients = Patients.place(solution.projector, scaled, covariates)
    explained = variance_explained(solution, patients)
    if n_idle := int(idle_dimensions(explained).sum()):
        notes.append(
            f"The views leave {counted(n_idle, 'latent dimension')} unused, with no hazard ratio."
        )
    progress(1.0, "done")
    return Trained(
        preprocessor=preprocessor.rescaled(dict(zip(names, solution.scales, strict=True))),
        latent_views=names,
        projector=solution.projector,
        latent=latent,
        hazard=solution.hazard,
        novelty=Novelty.learn(patients.placement.x, scaled, patients.residuals),
        covariate_quantiles=_covariate_quantiles(preprocessor, names, frame),
        variance_explained=explained,
        time_unit=unit,
        estimate=best["estimate"],
        log_evidence=float(best["log_evidence"]),
        converged=bool(solution.converged),
        selection=selection,
        notes=[*warned, *notes, *_gap_notes(preprocessor, frame), *solution.notes],
    )


@dataclass(frozen=True)
class _Job:
    data: Observations
    names: list[str]
    tries: list[tuple[tuple[str, ...], int]]
    settings: dict[str, Any]
    progress: Progress

    def _search(
        self, make: Callable[[tuple[str, ...], int], Chosen]
    ) -> tuple[Chosen, pd.DataFrame]:
        return search(make, self.tries, self.settings["criterion"], portion(self.progress, 0, 0.9))

    def published(self, y: Array | None, unit: str) -> tuple[Solution, pd.DataFrame]:
        priors = check_priors(self.settings["priors"])
        survival = None if y is None else survival_term(y, unit, priors)
        starting = priors.latent_sd, self.settings["n_starts"], self.settings["random_state"]
        best, selection = self._search(
            lambda kernels, q: PublishedCandidate(
                self.data, embed(self.data, kernels, q, *starting), survival
            )
        )
        return best.solution(self.names, UNITS_PER_YEAR[unit]), selection

    def extended(
        self, y: Array, covariates: Array, placed: Array, warned: list[str]
    ) -> tuple[Solution, pd.DataFrame]:
        if self.settings["priors"] is not None:
            warned.append(
                "The extended model learns its own shrinkage; priors apply to variant='published'."
            )
        starting = self.settings["n_starts"], self.settings["random_state"]
        problem = ExtendedProblem(self.data, y, covariates, placed, *starting)
        best, selection = self._search(lambda kernels, q: ExtendedCandidate.of(problem, kernels, q))
        self.progress(0.9, "the hazard")
        return best.solution(self.names), selection


def check_settings(settings: dict[str, Any]) -> None:
    for name, allowed in (("variant", VARIANTS), ("criterion", CRITERIA)):
        if settings.get(name, allowed[0]) not in allowed:
            raise InputError(f"{name} is {settings[name]!r}. Use {' or '.join(allowed)}.")
    check_kernel(settings["kernel"])
    check_priors(settings["priors"])
    check_whole_number("n_starts", settings["n_starts"], 1)
    for name, least in (("random_state", 0), ("screen", 1)):
        if settings.get(name) is not None:
            check_whole_number(name, settings[name], least)


def _covariate_quantiles(
    preprocessor: Preprocessor, latent_views: list[str], frame: pd.DataFrame
) -> Array:
    for view in preprocessor.views:
        if view.name not in latent_views:
            raw = view.raw(one_view(frame, view.name), [])
            return np.nanquantile(raw, [0, 0.25, 0.75, 1], axis=0, method="nearest")
    return np.empty((4, 0))


def _gap_notes(preprocessor: Preprocessor, frame: pd.DataFrame) -> list[str]:
    notes = []
    for view in preprocessor.views:
        unknown = one_view(frame, view.name)[list(dict.fromkeys(view.features))].isna().to_numpy()
        if n_gaps := int(unknown[~unknown.all(axis=1)].sum()):
            notes.append(f"{view.name}: {counted(n_gaps, 'empty cell')} integrated out.")
    return notes
