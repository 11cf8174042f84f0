"""Choosing q and the kernel, by the evidence or by BIC."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..errors import InputError, check_whole_number, some
from ..progress import Progress
from .kernels import KERNELS

CRITERIA = ("evidence", "bic")
LARGEST_NONLINEAR = 8000  # N q: the dense Hessian and its workspace then take about 3 GB
NONLINEAR_LIMIT = f"With a nonlinear kernel, patients times q may not exceed {LARGEST_NONLINEAR:,}"
COLUMNS = [
    "kernel",
    "n_latent",
    "log_evidence",
    "bic",
    "converged",
    "estimate",
    "log_evidence_views",
    "bic_views",
    "converged_views",
]


def kernel_options(
    kernel: Any, views: Sequence[str], given: Sequence[str]
) -> list[tuple[str, ...]]:
    """What to try: each option names a kernel for each of `views`, the usable ones of `given`."""
    if isinstance(kernel, Mapping):
        kernel = {str(view): name for view, name in kernel.items()}
        if not set(views) <= kernel.keys() <= set(given):
            raise InputError(
                f"kernel names the views {some(kernel, 10)}, but the data have {some(given, 10)}. "
                "Give one kernel for each view."
            )
        return [tuple(kernel[view] for view in views)]
    return [(name,) * len(views) for name in (KERNELS if kernel == "auto" else [kernel])]


def check_kernel(kernel: Any) -> None:
    if isinstance(kernel, str) and kernel == "auto":
        return
    for name in kernel.values() if isinstance(kernel, Mapping) else [kernel]:
        if not isinstance(name, str) or name not in KERNELS:
            raise InputError(f"kernel is {name!r}. Use {', '.join(KERNELS)} or auto.")


def candidates(
    options: list[tuple[str, ...]], n_latent: Any, max_latent: Any, n: int, d: int, notes: list[str]
) -> list[tuple[tuple[str, ...], int]]:
    """Every (kernels, q) to fit."""
    largest = min(d - 1, n - 2)
    if isinstance(n_latent, str) and n_latent == "auto":
        dimensions = range(
            1, max(min(check_whole_number("max_latent", max_latent, 1), largest), 1) + 1
        )
    else:
        q = check_whole_number("n_latent, unless it is 'auto',", n_latent, 1)
        dimensions = range(q, q + 1)
    if dimensions[0] > largest:
        raise InputError(
            f"q = {dimensions[0]} needs at least {dimensions[0] + 1} varying features and "
            f"{dimensions[0] + 2} patients, and there are {d} and {n}. Lower n_latent or add data."
        )
    wanted = [(kernels, q) for kernels in options for q in dimensions]
    possible = [(k, q) for k, q in wanted if set(k) == {"linear"} or n * q <= LARGEST_NONLINEAR]
    if not possible:
        raise InputError(
            f"{NONLINEAR_LIMIT}, and there are {n:,} patients. Lower n_latent or use the "
            "linear kernel."
        )
    if len(possible) < len(wanted):
        notes.append(
            f"{NONLINEAR_LIMIT}, so q above {LARGEST_NONLINEAR // n} was not tried with one."
        )
    return possible


def best_row(table: pd.DataFrame, criterion: str, suffix: str = "") -> int:
    """The position of the best candidate. One that did not converge wins only if none did."""
    if criterion == "bic":
        return int(np.argmin(table["bic" + suffix].to_numpy()))
    evidence = np.nan_to_num(table["log_evidence" + suffix].to_numpy(float), nan=-np.inf)
    return int(np.lexsort([-evidence, ~table["converged" + suffix].to_numpy(bool)])[0])


Row = dict[str, Any]


class Candidate(Protocol):
    """One choice of kernels and q, fitted as far as has been asked for."""

    def bic(self) -> Row:
        """`bic` and `bic_views`."""

    def evidence(self) -> Row:
        """The rest of COLUMNS, after `kernel` and `n_latent`."""


Chosen = TypeVar("Chosen", bound=Candidate)


def search(
    make: Callable[[tuple[str, ...], int], Chosen],
    tries: list[tuple[tuple[str, ...], int]],
    criterion: str,
    progress: Progress,
) -> tuple[Chosen, pd.DataFrame]:
    """The best candidate, and a row for each. With BIC only the best needs its evidence."""
    costs = np.array([(1 if set(kernels) == {"linear"} else 8) * (q + 3) for kernels, q in tries])
    rows: list[Row] = []
    for index, (kernels, q) in enumerate(tries):
        label = kernels[0] if len(set(kernels)) == 1 else "mixed"
        progress(costs[:index].sum() / costs.sum(), f"{label.replace('_', ' ')} kernel, q = {q}")
        candidate = make(kernels, q)
        rows.append({"kernel": label, "n_latent": q} | candidate.bic())
        if criterion == "evidence":
            rows[-1] |= candidate.evidence()
        if best_row(pd.DataFrame(rows), criterion) == index:
            best, row = candidate, rows[-1]
    row |= best.evidence()
    return best, pd.DataFrame(rows, columns=COLUMNS)
