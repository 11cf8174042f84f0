"""Choosing q and the kernel."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, some
from ...progress import Progress
from ..kernels import KERNELS
from ..numerics.parallel import in_order
from ..reporting.corrections import paired_error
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
Row = dict[str, Any]  # of the table of candidates
Candidate = TypeVar("Candidate")
_CLEARLY = 2.0  # standard errors by which a nonlinear kernel must predict better: the usual 5% bar
_HOPELESS = 100  # nats below the best; the tests check that skipping there changes no winner
_NONLINEAR_COST = 8  # roughly, in linear fits; it only orders the work and paces the progress bar


class Choice(NamedTuple):
    """A kernel for each view, and a number of dimensions."""

    kernels: tuple[str, ...]
    q: int

    @property
    def is_linear(self) -> bool:
        return set(self.kernels) == {"linear"}

    @property
    def label(self) -> str:
        return self.kernels[0] if len(set(self.kernels)) == 1 else "mixed"

    @property
    def cost(self) -> int:
        return (1 if self.is_linear else _NONLINEAR_COST) * (self.q + 3)


class Scorer(Protocol[Candidate]):
    """Fits a variant's candidates. It may go to another process, so it holds no callback."""

    def start(self, choice: Choice) -> tuple[Candidate, Row]:
        """Fit as much as BIC needs, and return the candidate with its `bic` and `bic_views`."""

    def finish(self, candidate: Candidate) -> Row:
        """Finish the candidate's fit in place, and return the rest of its COLUMNS."""


def kernel_options(
    kernel: Any, views: Sequence[str], given: Sequence[str]
) -> list[tuple[str, ...]]:
    """List the kernels to try. Each option has one for each of `views`, the usable of `given`."""
    if isinstance(kernel, Mapping):
        kernel = {str(view): name for view, name in kernel.items()}
        if not set(views) <= kernel.keys() <= set(given):
            raise InputError(
                f"kernel names the views {some(kernel, 10)}, but the data have {some(given, 10)}. "
                "Give one kernel for each view."
            )
        return [tuple(kernel[view] for view in views)]
    return [(name,) * len(views) for name in (KERNELS if kernel == "auto" else [kernel])]


def list_choices(
    options: list[tuple[str, ...]], n_latent: Any, max_latent: Any, n: int, d: int
) -> list[Choice]:
    """List every q that n patients and d features allow, with each option of kernels."""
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
    return [Choice(kernels, q) for kernels in options for q in dimensions]


def search(
    scorer: Scorer[Candidate],
    choices: list[Choice],
    criterion: str,
    progress: Progress,
    n_jobs: int = 1,
    *,
    skip_hopeless: bool = False,
    reproducibility: Array | None = None,
    held_out: Callable[[Candidate], Row] | None = None,
    hold_out_all: bool = False,
) -> tuple[Candidate, Row, pd.DataFrame]:
    """Fit the choices, and return the best candidate, its row, and a table with a row for each.

    `reproducibility` is that of q = 1, 2, ... `held_out` scores a candidate on patients whose
    outcomes it has not seen. That is done where it decides between kernels, or if `hold_out_all`.
    """
    # 1. Order the work. With the longest first, no core is left working alone at the end.
    most = np.inf if reproducibility is None else max(count_reproducible(reproducibility), 1)
    if skip_hopeless and criterion == "reproducibility":
        choices = [choice for choice in choices if choice.q <= most]
    # With linear kernels each further dimension adds less evidence than the last. So once the
    # evidence has fallen far on the way down from the largest q, no smaller q can win.
    stop_early = skip_hopeless and criterion != "bic" and all(c.is_linear for c in choices)
    queue = sorted(choices, key=lambda c: -c.cost) if n_jobs > 1 or stop_early else choices
    work = partial(_fit_and_score, scorer, criterion != "bic", held_out if hold_out_all else None)
    # 2. Score each choice, keeping only the best candidate of each kernel.
    scored, rows = in_order(work, queue, n_jobs), dict[Choice, Row]()
    leaders: dict[tuple[str, ...], tuple[Candidate, Row]] = {}
    for choice in queue:
        done = sum(c.cost for c in rows) / sum(c.cost for c in choices)
        progress(done, f"{choice.label.replace('_', ' ')} kernel, q = {choice.q}")
        candidate, row = next(scored)
        rows[choice], row["reproducible"] = row, bool(choice.q <= most)
        if reproducibility is not None and choice.q <= len(reproducibility):
            row["reproducibility"] = float(reproducibility[choice.q - 1])
        leader = leaders.setdefault(choice.kernels, (candidate, row))[1]
        if (_rank(row, criterion), choice.q) <= (_rank(leader, criterion), leader["n_latent"]):
            leaders[choice.kernels] = candidate, row
        elif stop_early and _is_hopeless(row, leader):
            break
    else:
        next(scored, None)  # lets the pool finish
    # 3. Choose among the kernels.
    finalists = [leaders[kernels] for kernels in dict.fromkeys(c.kernels for c in choices)]
    if held_out and criterion == "reproducibility" and len(finalists) > 1 and not hold_out_all:
        for candidate, row in finalists:
            row |= held_out(candidate)
    best, row = finalists[best_row(pd.DataFrame([row for _, row in finalists]), criterion)]
    if criterion == "bic":  # only the winner needs its evidence
        row |= scorer.finish(best)
    return best, row, _table([rows[choice] for choice in choices if choice in rows])


def _fit_and_score(
    scorer: Scorer[Candidate],
    finish: bool,
    held_out: Callable[[Candidate], Row] | None,
    choice: Choice,
) -> tuple[Candidate, Row]:
    candidate, row = scorer.start(choice)
    row |= {"kernel": choice.label, "n_latent": choice.q}
    if finish:
        row |= scorer.finish(candidate)
    if held_out is not None:
        row |= held_out(candidate)
    return candidate, row


def _is_hopeless(row: Row, leader: Row) -> bool:
    return leader["converged"] and leader["log_evidence"] - row["log_evidence"] > _HOPELESS


def best_row(table: pd.DataFrame, criterion: str, suffix: str = "") -> int:
    """Return the position of the best candidate. One that did not converge wins only if none did.

    A `suffix` of "_views" leaves survival out of the evidence. By reproducibility, each kernel's q
    is the one with most evidence among those that reproduce, and the kernel is `predicts_best`.
    """
    ranks = [_rank(row, criterion, suffix) for row in table.to_dict("records")]
    order = sorted(range(len(table)), key=ranks.__getitem__)
    if criterion != "reproducibility":
        return order[0]
    winners = np.array(order)[~table["kernel"].iloc[order].duplicated().to_numpy()]
    return int(winners[predicts_best(table.iloc[winners])])


def _rank(row: Row, criterion: str, suffix: str = "") -> tuple[float, ...]:
    """Return a key that sorts the best candidate first."""
    if criterion == "bic":
        return (row["bic" + suffix],)
    evidence = row["log_evidence" + suffix]
    too_many = criterion == "reproducibility" and not row["reproducible"]
    return too_many, not row["converged" + suffix], np.inf if np.isnan(evidence) else -evidence


def predicts_best(table: pd.DataFrame) -> int:
    """Return the position of the linear kernel's row, unless another kernel's orders held-out
    patients clearly better. The table has one row for each kernel.
    """
    simplest = int(np.argmax(table["kernel"] == "linear"))
    if len(table) == 1 or "fold_c" not in table:
        return simplest
    gain, error = gains_over(table, table.iloc[simplest])
    clear = (gain > _CLEARLY * error) & table["converged"].to_numpy(bool)
    return int(np.argmax(np.where(clear, gain, -np.inf))) if clear.any() else simplest


def gains_over(table: pd.DataFrame, reference: pd.Series) -> tuple[Array, Array]:
    """Return how far each row's cross-fitted C lies above the reference's, and its standard error.

    A table of an earlier release has no patients' influence, and takes its error from the folds.
    """
    by_fold = pd.DataFrame(table["fold_c"].tolist(), dtype=float) - np.array(
        reference["fold_c"], float
    )
    errors = by_fold.sem(axis=1).to_numpy()
    if "c_influence" in table:
        errors = np.array(
            [paired_error(row, reference["c_influence"]) for row in table["c_influence"]]
        )
    return by_fold.mean(axis=1).to_numpy(), errors


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*COLUMNS, "reproducibility", "reproducible"])
    if any("fold_c" in row for row in rows):
        by_fold = [row.get("fold_c", []) for row in rows]
        table["held_out_c"] = pd.DataFrame(by_fold, dtype=float).mean(axis=1)
        table["fold_c"] = by_fold
        table["c_influence"] = [row.get("c_influence", []) for row in rows]
    return table
