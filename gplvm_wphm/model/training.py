"""From a caller's data and settings to everything that a fitted model knows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.outcome import UNITS_PER_YEAR
from ..errors import InputError, check_whole_number, counted, some
from ..progress import Progress
from .frames import as_frame, canonical_order
from .hazard import resolve_time_unit, survival_term
from .inference import Fit
from .preprocessing import Preprocessor
from .priors import check_priors
from .projection import Projector
from .rotations import canonical_axes
from .search import CRITERIA, Search, candidates, kernel_options
from .starts import Observations

VARIANTS = ("published",)


@dataclass(frozen=True)
class Hazard:
    coef: Array
    shape: float
    scale: float
    time_unit: str


@dataclass(frozen=True)
class Trained:
    preprocessor: Preprocessor
    projector: Projector
    latent: Array  # in the caller's row order
    hazard: Hazard | None
    estimate: str
    log_evidence: float
    converged: bool
    selection: pd.DataFrame
    notes: list[str]


def train(
    X: Any, y: Array | None, settings: dict[str, Any], progress: Progress, warned: list[str]
) -> Trained:
    """`settings` are an estimator's parameters. The gravest notes also go to `warned`."""
    _check_settings(settings)
    priors, notes = check_priors(settings["priors"]), list[str]()
    frame = as_frame(X)
    order = canonical_order(frame, y)
    frame, y = frame.iloc[order], None if y is None else y[order]
    preprocessor = Preprocessor.fit(frame, notes, y, settings.get("screen"))
    views = preprocessor.transform(frame, [])
    usable = has_values(views)
    if not usable.all():
        warned.append(
            f"Left out {counted(int(np.sum(~usable)), 'patient')} with no value in any "
            "feature used "
            f"({some(frame.index[~usable])}). They are shown at the centre of the latent space."
        )
    survival, unit = None, "years"
    if y is not None:
        unit = resolve_time_unit(settings["time_unit"], X, y, warned)
        survival = survival_term(y[usable], unit, priors, notes)

    names = [view.name for view in preprocessor.views]
    options = kernel_options(settings["kernel"], names, list(frame.columns.unique(level=0)))
    n, d = int(usable.sum()), sum(view.shape[1] for view in views)
    tries = candidates(options, settings["n_latent"], settings["max_latent"], n, d, notes)
    data = Observations(tuple(view[usable] for view in views), max(10, *(q for _, q in tries)))
    search = Search(
        data,
        survival,
        priors.latent_sd,
        settings["n_starts"],
        settings["random_state"],
        settings["criterion"],
    )
    fit, selection = search.run(tries, progress)
    if not fit.converged:
        warned.append(
            "The fit did not converge, so its evidence and predictions are unreliable. "
            "Try fewer dimensions, more starts or the linear kernel."
        )
    notes += _describe(fit, selection, preprocessor)

    projector, hazard = _orient(fit, unit)
    latent = np.tile(projector.prior_mean, (len(frame), 1))
    latent[order[usable]] = projector.latent
    return Trained(
        preprocessor.rescaled(fit.embedding.scales),
        projector,
        latent,
        hazard,
        fit.estimate,
        float(fit.log_evidence),
        bool(fit.converged),
        selection,
        warned + notes,
    )


def has_values(views: list[Array]) -> Array:
    return np.any([~np.isnan(view).all(axis=1) for view in views], axis=0)


def _check_settings(settings: dict[str, Any]) -> None:
    if settings.get("variant", "published") != "published":
        raise InputError(f"variant is {settings['variant']!r}. This release has only 'published'.")
    if settings["criterion"] not in CRITERIA:
        raise InputError(f"criterion is {settings['criterion']!r}. Use {' or '.join(CRITERIA)}.")
    check_whole_number("n_starts", settings["n_starts"], 1)
    for name, least in (("random_state", 0), ("screen", 1)):
        if settings.get(name) is not None:
            check_whole_number(name, settings[name], least)


def _orient(fit: Fit, unit: str) -> tuple[Projector, Hazard | None]:
    posterior = fit.embedding.posterior
    x, phi = posterior.split(fit.embedding.w)
    axes = canonical_axes(x, phi[:-2] if len(phi) else None)
    x = x @ axes
    maps = [
        view.fitted_map(x[view.rows], own) for view, own in posterior.each_view(fit.embedding.theta)
    ]
    projector = Projector.of(maps, x, posterior.latent_sd)
    if not len(phi):
        return projector, None
    scale, shape = np.exp(phi[-2:]).tolist()
    return projector, Hazard(phi[:-2] @ axes, shape, scale * UNITS_PER_YEAR[unit], unit)


def _describe(fit: Fit, selection: pd.DataFrame, preprocessor: Preprocessor) -> list[str]:
    embedding, notes = fit.embedding, []
    posterior = embedding.posterior
    if fit.estimate == "staged":
        notes.append(
            "The joint optimum was running away, bending latent positions to fit the event times, "
            "so this is the staged estimate: views first, then survival."
        )
    if selection["n_latent"].nunique() > 1 and posterior.q == selection["n_latent"].max():
        notes.append(
            f"q = {posterior.q} was the largest tried, so the data may hold more dimensions."
        )
    if not fit.exact_hessian:
        notes.append(
            "With this many patients, the evidence uses a low-rank approximation to the Hessian."
        )
    for encoder, (view, theta), scale in zip(
        preprocessor.views, posterior.each_view(embedding.theta), embedding.scales, strict=True
    ):
        name, one_each = encoder.name, np.unique(encoder.features, return_index=True)[1]
        if n_gaps := int(np.sum(~view.known[:, one_each])):
            inexact = (
                ", and the evidence allows for that approximately"
                if view.gaps_in_hessian.any()
                else ""
            )
            notes.append(f"{name}: {counted(n_gaps, 'empty cell')} integrated out{inexact}.")
        if n_noisy := int(np.sum(scale > 1.05 * scale.min())):
            notes.append(f"{name}: {counted(n_noisy, 'unusually noisy feature')} scaled down.")
        if theta[0] < np.log(view.lowest_noise) + 1e-3:
            notes.append(
                f"{name}: the noise is held at the least that the values' rounding allows."
            )
    return notes
