"""Choosing q and the kernel, by the evidence or by BIC."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from ...errors import InputError, some
from ...progress import Progress
from ..kernels import KERNELS
from ..numerics.parallel import in_order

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


def candidates(
    options: list[tuple[str, ...]], n_latent: Any, max_latent: Any, n: int, d: int
) -> list[tuple[tuple[str, ...], int]]:
    """Every (kernels, q) to fit."""
    largest = min(d - 1, n - 2)
    if n_latent == "auto":
        dimensions = range(1, max(min(int(max_latent), largest), 1) + 1)
    else:
        dimensions = range(int(n_latent), int(n_latent) + 1)
    if dimensions[0] > largest:
        raise InputError(
            f"q = {dimensions[0]} needs at least {dimensions[0] + 1} varying features and "
            f"{dimensions[0] + 2} patients, and there are {d} and {n}. Lower n_latent or add data."
        )
    return [(kernels, q) for kernels in options for q in dimensions]


def best_row(table: Any, criterion: str, suffix: str = "") -> int:
    """The position of the best candidate in a table, or a mapping of its columns. One that did
    not converge wins only if none did.
    """
    if criterion == "bic":
        return int(np.argmin(np.asarray(table["bic" + suffix])))
    evidence = np.nan_to_num(np.asarray(table["log_evidence" + suffix], float), nan=-np.inf)
    return int(np.lexsort([-evidence, ~np.asarray(table["converged" + suffix], bool)])[0])


Row = dict[str, Any]


class Candidate(Protocol):
    """One choice of kernels and q, fitted as far as has been asked for."""

    def bic(self) -> Row:
        """`bic` and `bic_views`."""

    def evidence(self) -> Row:
        """The rest of COLUMNS, after `kernel` and `n_latent`."""


Chosen = TypeVar("Chosen", bound=Candidate)


Try = tuple[tuple[str, ...], int]
_winner_only = ContextVar("winner_only", default=False)
_HOPELESS = 100  # nats


@contextmanager
def winner_only() -> Iterator[None]:
    """For a caller that will not read the table, so that a search may skip hopeless candidates."""
    token = _winner_only.set(True)
    try:
        yield
    finally:
        _winner_only.reset(token)


def search(
    make: Callable[[tuple[str, ...], int], Chosen],
    tries: list[Try],
    criterion: str,
    progress: Progress,
    n_jobs: int = 1,
    concave: bool = False,
) -> tuple[Chosen, pd.DataFrame]:
    """The best candidate, and a row for each. With BIC only the best needs its evidence.

    The evidence is `concave` if each further dimension adds less than the last. Then, once it has
    fallen far on the way down from the largest q, no smaller q can win.
    """
    stop_early = concave and criterion == "evidence" and _winner_only.get()
    costs = {(k, q): (1 if set(k) == {"linear"} else 8) * (q + 3) for k, q in tries}
    # With the longest first, no core is left working alone at the end.
    queue = tries if n_jobs == 1 and not stop_early else sorted(tries, key=lambda own: -costs[own])
    assessed, rows = in_order(partial(_assess, make, criterion), queue, n_jobs), dict[Try, Row]()
    for kernels, q in queue:
        done = sum(costs[own] for own in rows) / sum(costs.values())
        progress(done, f"{_label(kernels).replace('_', ' ')} kernel, q = {q}")
        candidate, rows[kernels, q] = next(assessed)
        so_far = [own for own in tries if own in rows]
        table = {name: [rows[own].get(name) for own in so_far] for name in COLUMNS}
        if so_far[best_row(table, criterion)] == (kernels, q):
            best, row = candidate, rows[kernels, q]
        elif (
            stop_early
            and row["converged"]
            and row["log_evidence"] - rows[kernels, q]["log_evidence"] > _HOPELESS
        ):
            break
    else:
        next(assessed, None)  # lets the pool finish
    row |= best.evidence()
    return best, pd.DataFrame([rows[own] for own in so_far], columns=COLUMNS)


def _label(kernels: tuple[str, ...]) -> str:
    return kernels[0] if len(set(kernels)) == 1 else "mixed"


def _assess(
    make: Callable[[tuple[str, ...], int], Chosen], criterion: str, own: Try
) -> tuple[Chosen, Row]:
    candidate = make(*own)
    row = {"kernel": _label(own[0]), "n_latent": own[1]} | candidate.bic()
    return candidate, row | candidate.evidence() if criterion == "evidence" else row
