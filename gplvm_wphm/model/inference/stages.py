"""One fit, for a given q and kernels: the views first, then the outcomes."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ..survival.weibull import Weibull, WeibullFit
from .curvature import PatientRoot
from .descent import Strayed, descend
from .embedding import Embedding
from .evidence import Laplace
from .posterior import Posterior
from .starts import Observations

LARGEST_EXACT_LINEAR = 1500  # N q; past this, linear views use SubspaceCurvature
# Times the median uncertainty of position. A judgement: it should single out only patients with
# very little data.
_VAGUE = 10
# Standard deviations of the staged posterior. A judgement: a wider region would keep the joint mode
# more often, and risk one that has bent to the times.
_RUNAWAY = 2.0


@dataclass(frozen=True)
class Fit:
    embedding: Embedding
    estimate: str  # "views", "joint" or "staged"
    log_evidence: float
    converged: bool
    exact_hessian: bool


def _components(data: Observations, posterior: Posterior) -> Array | None:
    """Return the principal components for a low-rank Hessian, or None for the dense one."""
    components = data.principal_scores
    large = posterior.n * posterior.q > LARGEST_EXACT_LINEAR
    saves_work = components.shape[1] + posterior.q + 1 < posterior.n
    return components if posterior.is_linear and large and saves_work else None


def fit_views(data: Observations, start: Embedding, climb: bool = True) -> Fit:
    """Fit the plain GPLVM from a start.

    Its hyperparameters `climb` the evidence, or stay where the start's fixed-point updates settled.
    """
    if start.is_low_rank:
        return Fit(start, "views", start.rough_log_evidence(), start.settled, False)
    components = _components(data, start.posterior)
    laplace = Laplace(start.posterior, components)
    mode = (laplace.maximise if climb or not start.settled else laplace.settle)(
        start.w, start.theta
    )
    embedding = replace(start, w=mode.w, theta=mode.theta)
    evidence = mode.log_evidence + start.log_jacobian
    return Fit(embedding, "views", evidence, mode.converged, components is None)


def fit_staged_hazard(embedding: Embedding, survival: Weibull) -> WeibullFit:
    """Fit φ with each position's uncertainty integrated out, so that X cannot chase the times."""
    x = embedding.posterior.split(embedding.w)[0]
    precision = embedding.posterior.information(embedding.w, embedding.theta)
    covariance = np.linalg.inv(precision)
    vagueness = np.tensordot(covariance, precision.mean(axis=0))
    vague = vagueness > _VAGUE * np.median(vagueness)
    if embedding.posterior.latent_sd is None and vague.any():
        # A flat prior lets a patient with little data land far out, where they would flatten b.
        # As for a new patient, the others' Gaussian stands in for it.
        centre, spread = x[~vague].mean(axis=0), np.atleast_2d(np.cov(x[~vague].T))
        gain = spread @ np.linalg.inv(spread + covariance[vague])
        x = x.copy()
        x[vague] = centre + np.einsum("nij,nj->ni", gain, x[vague] - centre)
        covariance[vague] = gain @ covariance[vague]
    return survival.fit(x, covariance)


def add_survival(data: Observations, views: Fit, survival: Weibull) -> Fit:
    """Return the paper's joint mode if one lies near the staged estimate, or else that estimate.

    The joint density has a deep mode in which X bends to fit the event times and ν runs away.
    A descent is taken to be heading there once φ leaves the staged posterior's plausible region.
    """
    start = views.embedding
    x, theta = start.posterior.split(start.w)[0], start.theta
    hazard = fit_staged_hazard(start, survival)
    posterior = replace(start.posterior, survival=survival)

    w = posterior.join(x, hazard.phi)
    enough = start.tolerance if start.is_low_rank else 1e-2
    for _ in range(10):  # the paper's X step, with φ held
        root = PatientRoot(posterior.information(w, theta))
        step = descend(posterior, w, theta, root, tolerance=enough / 100)
        w = step.w
        if step.gain < enough:
            break
    staged = Fit(
        replace(start, posterior=posterior, w=w),
        "staged",
        views.log_evidence + hazard.log_evidence,
        views.converged and hazard.converged and step.gain < enough,
        views.exact_hessian,
    )
    if start.is_low_rank:
        return staged

    to_coef = np.linalg.pinv(x)

    def plausible(w: Array) -> bool:
        moved, phi = posterior.split(w)
        # b as the first stage's axes see it, however X has turned or stretched since
        gap = np.append(to_coef @ (moved @ phi[:-2]), phi[-2:]) - hazard.phi
        return bool(gap @ hazard.hessian @ gap < _RUNAWAY**2)

    try:
        mode = Laplace(posterior, _components(data, posterior), plausible).maximise(w, theta)
        if mode.converged:
            joint = replace(start, posterior=posterior, w=mode.w, theta=mode.theta)
            evidence = mode.log_evidence + start.log_jacobian
            return Fit(joint, "joint", evidence, True, views.exact_hessian)
    except Strayed:
        pass
    return staged


def bic(embedding: Embedding, survival: Weibull | None) -> float:
    """Return -2 log likelihood + log N for each free parameter, latent coordinates included."""
    posterior = embedding.posterior
    n, q = posterior.n, posterior.q
    value = embedding.value() - posterior.latent_prior(posterior.split(embedding.w)[0])
    n_parameters = n * q - q * (q - 1) // 2 + len(embedding.theta)
    if survival is not None:
        hazard = fit_staged_hazard(embedding, survival)
        value += hazard.value - survival.prior(hazard.phi)[0]
        n_parameters += q + 2
    return float(2 * value + n_parameters * np.log(n))
