"""An analysis's settings in words."""

from dataclasses import asdict

from ..figures.names import readable, view_name
from ..figures.theme import kernel_label
from ..workspace.settings import FROM_COHORT, LABELS, Settings
from ..workspace.store.gmt_files import GmtFiles
from .context import workspace

WHEN_EMPTY = {
    "n_latent": "Automatic",
    "screen": "Keep all",
    "horizon": "90th percentile of follow-up",
    "leave_out": "Nothing: random folds",
    "cause": "Any cause",
    "strata": "Only as imported",
}
_WHEN_CHANGED = {
    "criterion": "chosen by {}",
    "max_latent": "at most {} dimensions",
    "n_starts": "starts: {}",
    "screen": "top {:,} features",
    "n_folds": "{} folds",
    "n_repeats": "{} repeats",
    "horizon": "scored to time {:,}",
    "seed": "seed {}",
    "leave_out": "one {} held out at a time",
    "cause": "cause: {}",
    "strata": "stratified by {}",
}


def cohort_name(settings: Settings) -> str:
    return workspace().cohort_labels().get(settings.cohort) or settings.cohort.split(":", 1)[-1]


def _named(settings: Settings) -> dict[str, str]:
    """Return, by label, the settings that name a file or columns. Unset ones are empty."""
    return {
        "Views adjusted for": ", ".join(map(readable, settings.adjust_for)),
        "Gene sets": GmtFiles(workspace()).name(settings.gene_sets) if settings.gene_sets else "",
        "Scan adjusted for": ", ".join(map(readable, settings.scan_adjust_for)),
    }


def describe(settings: Settings) -> str:
    """Describe in one line the model, and every other setting that is not at its default."""
    values, defaults = asdict(settings), asdict(Settings())
    words = values | {"criterion": settings.criterion.replace("bic", "BIC")}
    if settings.n_repeats == "auto":  # what a new analysis starts with
        defaults["n_repeats"] = "auto"
    phrases = [
        f"without {', '.join(map(view_name, settings.without))}" if settings.without else "",
        f"{settings.variant} model",
        f"{kernel_label(settings.kernel).lower()} kernel",
        f"q = {settings.n_latent}" if settings.n_latent else "",
        *(text.format(words[k]) for k, text in _WHEN_CHANGED.items() if values[k] != defaults[k]),
        *(f"{label.lower()}: {value}" for label, value in _named(settings).items() if value),
    ]
    return " · ".join(filter(None, phrases))


def listed(settings: Settings) -> dict[str, str]:
    values = asdict(settings)

    def shown(name: str) -> str:
        return values[name] if name in FROM_COHORT else kernel_label(str(values[name]))

    return (
        {
            "Cohort": cohort_name(settings),
            "Views left out": ", ".join(settings.without) or "None",
        }
        | {
            label: WHEN_EMPTY[name] if values[name] is None else shown(name)
            for name, label in LABELS.items()
        }
        | {label: value for label, value in _named(settings).items() if value}
    )
