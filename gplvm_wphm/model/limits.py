"""Refusing at once what is too large, rather than running out of memory an hour later."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from ..errors import InputError
from .inference.embedding import LARGEST_DENSE
from .preprocessing.frames import view_widths
from .settings import variant_of
from .variants.base import Variant

MOST_PATIENTS = 500_000
MOST_FEATURES = 1_000_000  # in one view
_NEGLIGIBLE = 2**26  # bytes
_CONTROL_GROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    (
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        "/sys/fs/cgroup/memory/memory.stat",
        "total_rss",
    ),
)


def check_room(frame: pd.DataFrame, settings: dict[str, Any], n_jobs: int, copies: int = 0) -> None:
    """Refuse what is past the limits, or would not fit in memory beside `copies` of the data."""
    n, widths = len(frame), view_widths(frame)
    check_size(n, widths)
    q = settings["max_latent"] if isinstance(settings["n_latent"], str) else settings["n_latent"]
    q = min(q, *frame.shape) if isinstance(q, Integral) else 1  # a bad q has its own message later
    kernel = settings["kernel"]
    kernels = set(kernel.values()) if isinstance(kernel, Mapping) else {kernel}
    needed = fit_bytes(n, widths, int(q), kernels != {"linear"}, variant_of(settings))
    what = f"Fitting {n:,} patients by {frame.shape[1]:,} features with q up to {q}"
    check_memory(needed + 8 * copies * frame.size, n_jobs, what)


def check_size(n: int, widths: Mapping[str, int]) -> None:
    if n > MOST_PATIENTS:
        raise InputError(
            f"There are {n:,} patients and the limit is {MOST_PATIENTS:,}. Fit a random sample, "
            "and predict the rest."
        )
    for view, width in widths.items():
        if width > MOST_FEATURES:
            raise InputError(
                f"The view {view} has {width:,} features and the limit is {MOST_FEATURES:,}. "
                "Keep those that vary most."
            )


def fit_bytes(n: int, widths: Mapping[str, int], q: int, nonlinear: bool, variant: Variant) -> int:
    """Estimate, generously, the memory that a fit needs beyond the caller's data."""
    d = sum(widths.values())
    hazard = sum(min(width, n, 1000) for width in widths.values())
    cells = (
        variant.working_cells(n, d, q, nonlinear)
        + 6 * n * d
        + 8 * max(hazard, min(n, d, 2500)) ** 2
    )
    cells += (6 * n + 3 * d) * q**2 + 100 * d
    if nonlinear:
        cells += 12 * n * max(100, (q + 1) * (q + 2) // 2)
        cells += 4 * (n * q) ** 2 * (n * max(q, 10) <= LARGEST_DENSE)
    return 8 * cells


def check_memory(needed: int, n_jobs: int, what: str) -> None:
    if needed * n_jobs > _NEGLIGIBLE and needed * n_jobs > (free := available_bytes()):
        remedy = (
            f"Use at most {free // needed} of the {n_jobs} cores (n_jobs, or --jobs)."
            if needed <= free
            else "Use fewer patients, views or features, or a smaller q; or close other programs."
        )
        raise InputError(
            f"{what} needs up to {needed * n_jobs / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. {remedy}"
        )


def available_bytes() -> int:
    """Return the machine's free memory, or a container's if that is less."""
    free = int(psutil.virtual_memory().available)
    for limit, statistics, name in _CONTROL_GROUPS:
        with suppress(OSError, ValueError, KeyError):
            used = dict(line.split() for line in Path(statistics).read_text().splitlines())[name]
            free = min(free, int(Path(limit).read_text()) - int(used))
    return max(free, 0)
