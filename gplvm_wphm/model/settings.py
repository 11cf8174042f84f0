"""What each setting may be. The estimators, cross-validation and the dashboard all ask here."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, check_whole_number
from .kernels import KERNELS
from .numerics.parallel import cores
from .survival.priors import check_priors
from .variants.base import Variant
from .variants.extended.fit import Extended
from .variants.published.fit import Published, ViewsAlone

VARIANTS: dict[str, Variant] = {"extended": Extended(), "published": Published()}
CRITERIA = ("reproducibility", "evidence", "bic")
CHOICES = {"variant": tuple(VARIANTS), "kernel": (*KERNELS, "auto"), "criterion": CRITERIA}
LEAST = {
    "n_latent": 1,
    "max_latent": 1,
    "n_starts": 1,
    "screen": 1,
    "random_state": 0,
    "n_folds": 2,
    "n_repeats": 1,
}
# What is allowed besides numbers.
_WORDS = {"n_latent": "auto", "n_repeats": "auto", "screen": None, "random_state": None}


def variant_of(settings: Mapping[str, Any]) -> Variant:
    """Return the variant that an estimator's settings name. `GPLVM` has no such setting."""
    return VARIANTS[settings["variant"]] if "variant" in settings else ViewsAlone()


def criterion_of(settings: Mapping[str, Any]) -> str:
    """Return the criterion that will choose q and the kernel under these settings."""
    return variant_of(settings).criterion(settings["criterion"])


def check_settings(settings: Mapping[str, Any]) -> None:
    """Raise InputError for the first setting whose value is not allowed."""
    for name, value in settings.items():
        check_setting(name, value)


def check_setting(name: str, value: Any, label: str | None = None) -> None:
    """Raise InputError unless `value` is allowed. `label` is the user's word for the setting."""
    label = label or name
    if name == "kernel" and isinstance(value, Mapping):
        for kernel in value.values():
            _check_choice(label, kernel, tuple(KERNELS))
    elif name in CHOICES:
        _check_choice(label, value, CHOICES[name])
    elif name in LEAST:
        word = _WORDS.get(name, ...)
        if not (type(value) is type(word) and value == word):
            unless = f", unless it is {word!r}," if isinstance(word, str) else ""
            check_whole_number(label + unless, value, LEAST[name])
    elif name in ("cause", "strata") and not isinstance(value, str | None):
        raise InputError(f"{label} is {value!r}. Give a name as text, or None.")
    elif name == "adjust_for" and value is not None:
        if not isinstance(value, list | tuple) or not all(isinstance(v, str) for v in value):
            raise InputError(f"{label} is {value!r}. Give a list of clinical columns' names.")
    elif name == "n_jobs":
        cores(value)
    elif name == "priors":
        check_priors(value)


def _check_choice(label: str, value: object, allowed: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{label} is {value!r}. Use {', '.join(allowed[:-1])} or {allowed[-1]}.")
