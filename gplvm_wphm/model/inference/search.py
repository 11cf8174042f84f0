"""Choosing q and the kernel."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, some
from ...progress import Progress
from ..kernels import KERNELS
from ..numerics.parallel import in_order
from .reproducibility import count_reproducible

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
Row = dict[str, Any]
_CLEARLY = 2.0  # standard errors by which a nonlinear kernel must predict better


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


def best_row(table: pd.DataFrame, criterion: str, suffix: str = "") -> int:
    """The position of the best candidate. A `suffix` of "_views" leaves survival out of the
    evidence. One that did not converge wins only if none did.

    By reproducibility, each kernel's q is the one with most evidence among those that reproduce,
    and the kernel is `predicts_best`.
    """
    order = sorted(
        range(len(table)),
        key=[_rank(row, criterion, suffix) for row in table.to_dict("records")].__getitem__,
    )
    if criterion != "reproducibility":
        return order[0]
    winners = np.array(order)[~table["kernel"].iloc[order].duplicated().to_numpy()]
    return int(winners[predicts_best(table.iloc[winners])])


def _rank(row: Row, criterion: str, suffix: str = "") -> tuple[float, ...]:
    """Lowest for the best."""
    if criterion == "bic":
        return (row["bic" + suffix],)
    evidence, beyond = (
        row["log_evidence" + suffix],
        criterion == "reproducibility" and not row["reproducible"],
    )
    return beyond, not row["converged" + suffix], np.inf if np.isnan(evidence) else -evidence


def predicts_best(table: pd.DataFrame) -> int:
    """Among one row for each kernel, the position of the linear one, unless another orders
    held-out patients clearly better.
    """
    simplest = int(np.argmax(table["kernel"] == "linear"))
    if len(table) == 1 or "fold_c" not in table:
        return simplest
    by_fold = pd.DataFrame(table["fold_c"].tolist(), dtype=float)
    gains = by_fold - by_fold.iloc[simplest]
    clear = (gains.mean(axis=1) > _CLEARLY * gains.sem(axis=1)) & table["converged"].to_numpy(bool)
    return int(gains.mean(axis=1)[clear].idxmax()) if clear.any() else simplest


class Candidate(Protocol):
    """One choice of kernels and q, fitted as far as has been asked for."""

    def bic(self) -> Row:
        """`bic` and `bic_views`."""

    def evidence(self) -> Row:
        """The rest of COLUMNS, after `kernel` and `n_latent`."""

    def held_out(self) -> Row:
        """`fold_c`, the C of each fold of a cross-fit, if the variant has one."""


Chosen = TypeVar("Chosen", bound=Candidate)
# A kernel for each view, and q.
Try = tuple[tuple[str, ...], int]
_HOPELESS = 100  # nats


class Purpose(Enum):
    """What a fit is for, and so what it can skip."""

    PREDICTION = auto()  # a fold of a cross-validation: no hopeless candidate, no cross-fitting
    USUAL = auto()
    SELECTION = auto()  # the table alone, with every measure for every candidate


purpose = ContextVar("purpose", default=Purpose.USUAL)


@contextmanager
def fitting_for(wanted: Purpose) -> Iterator[None]:
    token = purpose.set(wanted)
    try:
        yield
    finally:
        purpose.reset(token)


def search(
    make: Callable[[tuple[str, ...], int], Chosen],
    tries: list[Try],
    criterion: str,
    progress: Progress,
    n_jobs: int = 1,
    reproducibility: Array | None = None,
) -> tuple[Chosen, pd.DataFrame]:
    """The best candidate, and a row for each. With BIC only the best needs its evidence.

    With linear kernels, each further dimension adds less evidence than the last. So once it has
    fallen far on the way down from the largest q, no smaller q can win.
    """
    largest = max(q for _, q in tries)
    if reproducibility is not None:
        largest = max(count_reproducible(reproducibility), 1)
    hurried = purpose.get() is Purpose.PREDICTION
    if hurried and criterion == "reproducibility":
        tries = [own for own in tries if own[1] <= largest]
    stop_early = hurried and all(set(k) == {"linear"} for k, _ in tries) and criterion != "bic"
    costs = {(k, q): (1 if set(k) == {"linear"} else 8) * (q + 3) for k, q in tries}
    # With the longest first, no core is left working alone at the end.
    queue = tries if n_jobs == 1 and not stop_early else sorted(tries, key=lambda own: -costs[own])
    work = partial(_assess, make, criterion, purpose.get() is Purpose.SELECTION)
    assessed, rows = in_order(work, queue, n_jobs), dict[Try, Row]()
    winners: dict[tuple[str, ...], tuple[Chosen, Row]] = {}  # of each kernel
    for kernels, q in queue:
        done = sum(costs[own] for own in rows) / sum(costs.values())
        progress(done, f"{_label(kernels).replace('_', ' ')} kernel, q = {q}")
        candidate, row = next(assessed)
        rows[kernels, q] = row
        row["reproducible"] = q <= largest
        if reproducibility is not None and q <= len(reproducibility):
            row["reproducibility"] = float(reproducibility[q - 1])
        best = winners.setdefault(kernels, (candidate, row))[1]
        if (_rank(row, criterion), q) <= (_rank(best, criterion), best["n_latent"]):
            winners[kernels] = candidate, row
        elif (
            stop_early
            and best["converged"]
            and best["log_evidence"] - row["log_evidence"] > _HOPELESS
        ):
            break
    else:
        next(assessed, None)  # lets the pool finish
    finalists = [winners[kernels] for kernels in dict.fromkeys(k for k, _ in tries)]
    if criterion == "reproducibility" and len(finalists) > 1:
        for candidate, row in finalists:
            row |= candidate.held_out()
    chosen, row = finalists[best_row(pd.DataFrame([row for _, row in finalists]), criterion)]
    row |= chosen.evidence()
    return chosen, _table([rows[own] for own in tries if own in rows])


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*COLUMNS, "reproducibility", "reproducible"])
    if any("fold_c" in row for row in rows):
        by_fold = [row.get("fold_c", []) for row in rows]
        table["held_out_c"] = pd.DataFrame(by_fold, dtype=float).mean(axis=1)
        table["fold_c"] = by_fold
    return table


def _label(kernels: tuple[str, ...]) -> str:
    return kernels[0] if len(set(kernels)) == 1 else "mixed"


def _assess(
    make: Callable[[tuple[str, ...], int], Chosen], criterion: str, held_out: bool, own: Try
) -> tuple[Chosen, Row]:
    candidate = make(*own)
    row = {"kernel": _label(own[0]), "n_latent": own[1]} | candidate.bic()
    if criterion != "bic":
        row |= candidate.evidence()
    return candidate, row | candidate.held_out() if held_out else row
