"""An analysis's settings. They live in the URL, so reload, back and links all work."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self
from urllib.parse import parse_qs, urlencode

from ..errors import InputError, check_whole_number
from ..model.estimator import GPLVMWPHM
from ..model.settings import CHOICES, check_setting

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
    "leave_out": "Hold out one level at a time of",
    "cause": "Event of interest",
    "strata": "A baseline hazard for each",
}
# These name something in the cohort, which alone can check them.
FROM_COHORT = ("leave_out", "cause", "strata")
# What a setting may be is the model's to say. These only bound the work asked of a shared server.
MOST = {
    "n_latent": 30,
    "max_latent": 30,
    "n_starts": 20,
    "screen": 1_000_000,
    "n_folds": 50,
    "n_repeats": 20,
    "horizon": 1_000_000,
    "seed": 2**31 - 1,
}
# What each setting is where a stored run, a result's key or an earlier release's address does not
# state it. Results are found through these values, so never change them or their order. Add a new
# setting at the end, with the value that means what was done before it existed.
UNSTATED: dict[str, Any] = {
    "without": (),
    "kernel": "linear",
    "criterion": "evidence",
    "n_latent": None,
    "max_latent": 10,
    "n_starts": 3,
    "screen": None,
    "n_folds": 8,
    "seed": 0,
    "variant": "extended",
    "n_repeats": 1,
    "horizon": None,
    "gene_sets": None,
    "scan_adjust_for": (),
    "leave_out": None,
    "cause": None,
    "strata": None,
    "adjust_for": (),
}
_LISTS = ("without", "scan_adjust_for", "adjust_for")
_NAMES = ("cohort", "code", "gene_sets")
_MODEL = GPLVMWPHM()


@dataclass(frozen=True)
class Settings:
    """An analysis's settings.

    Their defaults may change; `UNSTATED` keeps earlier runs as they were.
    """

    cohort: str = "tcga_acc"
    without: tuple[str, ...] = ()  # views left out
    kernel: str = "linear"
    criterion: str = _MODEL.criterion
    n_latent: int | None = None  # None: chosen by the criterion
    max_latent: int = _MODEL.max_latent
    n_starts: int = _MODEL.n_starts
    screen: int | None = None
    n_folds: int = 8  # as in `cross_validate`
    seed: int = 0
    variant: str = _MODEL.variant
    n_repeats: int | str = 1  # or "auto", which is what `for_new_analysis` starts with
    horizon: int | None = None  # None: the 90th percentile of follow-up
    leave_out: str | None = None  # a clinical column whose levels are the folds
    code: str = ""  # the version of an earlier computation whose results are to be shown
    gene_sets: str | None = None  # the id of a user's GMT file; None: the built-in sets
    scan_adjust_for: tuple[str, ...] = ()  # the covariates of the scan of single features
    cause: str | None = None  # None: an event of any cause
    strata: str | None = None  # None: the cohort's own, if it has any
    adjust_for: tuple[str, ...] = ()  # clinical columns whose effect is taken out of the views

    @classmethod
    def for_new_analysis(cls, cohort: str = "tcga_acc") -> Self:
        """Return the settings that the dashboard offers.

        An address that states no repeats still means one.
        """
        return cls(cohort, n_repeats="auto")

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check the values of a form or an address. Empty ones take today's defaults."""
        values = {name: value for name, value in given.items() if value not in (None, "")}
        checked: dict[str, Any] = {name: tuple(sorted(values.get(name, ()))) for name in _LISTS}
        checked |= {name: str(values[name]) for name in _NAMES if name in values}
        checked |= {name: _checked(name, values[name]) for name in LABELS if name in values}
        return cls(**checked)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read the settings of a stored run or job, whose release may lack some of today's."""
        return cls.parse(UNSTATED | dict(record))

    @classmethod
    def from_query(cls, query: str | None) -> Self:
        lists = parse_qs((query or "").removeprefix("?"))
        given = {name: values if name in _LISTS else values[-1] for name, values in lists.items()}
        if not given:
            return cls.for_new_analysis()
        return cls.from_record(given) if "code" in given else cls.parse(given)

    def query(self) -> str:
        """Return the address's query: the cohort, and each setting that `from_query` would not
        assume.
        """
        return self.query_beyond(UNSTATED if self.code else asdict(Settings()))

    def query_beyond(self, assumed: Mapping[str, Any]) -> str:
        """Return a query that states only the settings that differ from `assumed`."""
        values = asdict(self)
        stated = {name: values[name] for name in UNSTATED if values[name] != assumed[name]}
        code = {"code": self.code} if self.code else {}
        return "?" + urlencode({"cohort": self.cohort} | stated | code, doseq=True)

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
            cause=self.cause,
            strata=self.strata,
            adjust_for=list(self.adjust_for) or None,
        )


def _checked(name: str, given: object) -> int | str | None:
    """Return the value that a form's text stands for."""
    if name in FROM_COHORT:
        return str(given)
    text, label = str(given).strip(), LABELS[name]
    is_number = name not in CHOICES and text.isdecimal() and len(text) < 20
    value = int(text) if is_number else text
    if name == "horizon":
        check_whole_number(label, value, 1)
    else:
        check_setting("random_state" if name == "seed" else name, value, label)
    if isinstance(value, int) and value > MOST[name]:
        raise InputError(f"{label} can be at most {MOST[name]:,} in the dashboard, not {value:,}.")
    return None if (name, value) == ("n_latent", "auto") else value
