"""Simulated cohorts in which the risk takes forms that a ridge regression would miss."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gplvm_wphm._types import Array
from gplvm_wphm.cohort.outcome import make_outcome

SHAPE, SCALE = 1.2, 6.0
Views = dict[str, Array]
Regime = Callable[[np.random.Generator, int], tuple[Views, Array]]


def event_times(rng: np.random.Generator, risk: Array) -> Array:
    return SCALE * (rng.exponential(size=len(risk)) / np.exp(risk)) ** (1 / SHAPE)


def true_survival(risk: Array, times: Array) -> Array:
    return np.exp(-np.outer(np.exp(risk), (times / SCALE) ** SHAPE))


def censored(rng: np.random.Generator, risk: Array, longest: float = 15) -> Array:
    time, end = event_times(rng, risk), rng.uniform(0, longest, len(risk))
    return make_outcome(time <= end, np.minimum(time, end))


def as_table(views: Views) -> pd.DataFrame:
    return pd.concat(
        {name: pd.DataFrame(view).rename(columns=str) for name, view in views.items()}, axis=1
    )


def genes(rng: np.random.Generator, latent: Array, d: int, noise_sd: float = 2.0) -> Array:
    loadings = rng.normal(size=(latent.shape[1], d))
    return latent @ loadings + noise_sd * rng.normal(size=(len(latent), d))


def _sparse(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
    x = rng.normal(size=(n, 2000))
    return {"rna": x}, 0.6 * x[:, :5].sum(axis=1)


def _sparse_correlated(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
    x = genes(rng, rng.normal(size=(n, 60)) / np.sqrt(np.arange(1, 61)), 2000)
    return {"rna": x}, 0.6 * (x / x.std(axis=0))[:, :5].sum(axis=1)


def _mostly_missing(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
    z = rng.normal(size=(n, 2))
    return {"rna": np.where(rng.random((n, 40)) < 0.8, np.nan, genes(rng, z, 40, 1.0))}, z[:, 0]


def _bent(effect: Callable[[Array], Array]) -> Regime:
    def regime(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
        z, clinical = rng.normal(size=(n, 2)), rng.normal(size=(n, 4))
        risk = 0.4 * z[:, 0] + effect(clinical[:, 0])
        return {"rna": genes(rng, z, 100), "clinical": clinical}, risk - risk.mean()

    return regime


def _long_tailed(distort: Callable[[np.random.Generator, Array], Array]) -> Regime:
    def regime(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
        z = rng.normal(size=(n, 3))
        x = genes(rng, z, 200, 3.0)
        return {"rna": distort(rng, x / x.std(axis=0))}, 0.8 * z[:, 0] - 0.5 * z[:, 1]

    return regime


def _mutations(kind: str) -> Regime:
    def regime(rng: np.random.Generator, n: int) -> tuple[Views, Array]:
        z, rate = rng.normal(size=(n, 2)), rng.uniform(0.01, 0.05, 200)
        odds = rate * (np.exp(z @ rng.normal(size=(2, 200))) if kind == "latent" else 1)
        odds[..., :4] = odds[..., :4] if kind != "drivers" else 0.09
        mutated = 1.0 * (rng.random((n, 200)) < odds / (1 + odds))
        risk = {
            "latent": 0.8 * z[:, 0],
            "drivers": 1.5 * mutated[:, :4].sum(axis=1),
            "burden": 0.3 * mutated.sum(axis=1),
        }[kind]
        return {"mutations": mutated}, risk - risk.mean()

    return regime


REGIMES: dict[str, Regime] = {
    "5 of 2,000 independent genes": _sparse,
    "5 of 2,000 correlated genes": _sparse_correlated,
    "a U-shaped covariate": _bent(lambda c: 0.7 * c**2),
    "a threshold": _bent(lambda c: 1.5 * (c > 0.5)),
    "log-normal features, centred": _long_tailed(lambda _, x: np.exp(2 * x) - np.exp(2)),
    "tails on both sides": _long_tailed(lambda _, x: np.sinh(2.5 * x)),
    "wild values": _long_tailed(lambda rng, x: x + 0.3 * rng.standard_cauchy(x.shape)),
    "mutations that follow a dimension": _mutations("latent"),
    "4 driver mutations of 200": _mutations("drivers"),
    "mutation burden": _mutations("burden"),
    "80% of values missing": _mostly_missing,
}
