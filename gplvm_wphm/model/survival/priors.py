"""The priors, with the paper's values as defaults."""

from dataclasses import astuple, dataclass
from math import inf
from numbers import Real

from ...errors import InputError


@dataclass(frozen=True)
class Priors:
    """The priors of the published variant and of `WPHM`. The defaults are the paper's.

    Parameters
    ----------
    shape : (float, float), default=(3, 1)
        The shape and scale of the Gamma prior on the Weibull's ν.
    scale : (float, float), default=(3, 6)
        The same for its ρ, in years.
    coef_sd : float, default=2
        b ~ N(0, coef_sd² I).
    latent_sd : float, optional
        x ~ N(0, latent_sd² I). By default x has a flat prior, unless a view has the squared
        exponential kernel, which takes 2.
    """

    shape: tuple[float, float] = (3.0, 1.0)
    scale: tuple[float, float] = (3.0, 6.0)
    coef_sd: float = 2.0
    latent_sd: float | None = None

    def __post_init__(self) -> None:
        shape, scale, coef_sd, latent_sd = astuple(self)
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in (shape, scale)):
            raise InputError(
                "The shape and scale priors are Gamma (shape, scale) pairs, as (3, 1)."
            )
        numbers = [*shape, *scale, coef_sd, 1 if latent_sd is None else latent_sd]
        if not all(isinstance(number, Real) and 0 < float(number) < inf for number in numbers):
            raise InputError(f"Every number in the priors must be positive and finite: {self}.")
        object.__setattr__(self, "shape", tuple(shape))
        object.__setattr__(self, "scale", tuple(scale))


def check_priors(priors: object) -> Priors:
    if priors is None:
        return Priors()
    if not isinstance(priors, Priors):
        raise InputError(f"priors must be a Priors, such as Priors(coef_sd=1), not {priors!r}.")
    return priors
