"""An analysis's settings. They live in the URL, so reload, back and links all work."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self
from urllib.parse import parse_qs, urlencode

from ..errors import InputError
from ..model.estimator import GPLVMWPHM
from ..model.kernels import KERNELS
from ..model.settings import CRITERIA, VARIANTS

CHOICES = {"variant": VARIANTS, "kernel": (*KERNELS, "auto"), "criterion": CRITERIA}
RANGES = {
    "n_latent": (1, 30),
    "max_latent": (2, 30),
    "n_starts": (1, 20),
    "screen": (1, 1_000_000),
    "n_folds": (2, 50),
    "n_repeats": (1, 20),
    "horizon": (1, 1_000_000),
    "seed": (0, 2**31 - 1),
}
LABELS = {
    "variant": "Model",
    "kernel": "Kernel",
    "criterion": "Choose dimensions by",
    "n_latent": "Latent dimensions",
    "max_latent": "Most dimensions to try",
    "n_starts": "Starts (nonlinear kernels)",
    "screen": "Screen to the top features",
    "n_folds": "Cross-validation folds",
    "n_repeats": "Cross-validation repeats",
    "horizon": "Score up to time",
    "seed": "Random seed",
}


@dataclass(frozen=True)
class Settings:
    cohort: str = "tcga_acc"
    without: tuple[str, ...] = ()  # views left out
    kernel: str = "linear"
    criterion: str = "evidence"
    n_latent: int | None = None  # None: chosen by the criterion
    max_latent: int = 10
    n_starts: int = 3
    screen: int | None = None
    n_folds: int = 8
    seed: int = 0
    variant: str = "extended"
    n_repeats: int = 1
    horizon: int | None = None  # None: the 90th percentile of follow-up
    code: str = ""  # the hash of an earlier release whose results are to be shown

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """From a form or a record. Empty values take their defaults."""
        values = {name: value for name, value in given.items() if value not in (None, "")}
        checked: dict[str, Any] = {"without": tuple(sorted(values.get("without", ())))}
        checked |= {name: str(values[name]) for name in ("cohort", "code") if name in values}
        for name in CHOICES.keys() & values.keys():
            if values[name] not in CHOICES[name]:
                raise InputError(
                    f"{LABELS[name]}: use one of {', '.join(CHOICES[name])}, not '{values[name]}'."
                )
            checked[name] = values[name]
        for name in RANGES.keys() & values.keys():
            (least, most), text = RANGES[name], str(values[name]).strip()
            if not (text.isdecimal() and len(text) < 12 and least <= int(text) <= most):
                raise InputError(
                    f"{LABELS[name]}: give a whole number from {least} to {most:,}, not '{text}'."
                )
            checked[name] = int(text)
        return cls(**checked)

    @classmethod
    def from_query(cls, query: str | None) -> Self:
        given = parse_qs((query or "").removeprefix("?"))
        return cls.parse({name: v if name == "without" else v[-1] for name, v in given.items()})

    def query(self) -> str:
        defaults = asdict(Settings()) | {"cohort": None}
        changed = {name: value for name, value in asdict(self).items() if value != defaults[name]}
        return "?" + urlencode(changed, doseq=True)

    def model(self) -> GPLVMWPHM:
        return GPLVMWPHM(
            self.n_latent or "auto",
            self.kernel,
            self.variant,
            n_starts=self.n_starts,
            random_state=self.seed,
            screen=self.screen,
            criterion=self.criterion,
            max_latent=self.max_latent,
        )
