"""Independent pieces of work on several cores, with the same results as on one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from ...errors import InputError
from .threads import one_thread

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def cores(n_jobs: object) -> int:
    """How many processes `n_jobs` asks for: -1 is one for each core, and None is one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}. Give a number of cores, or -1 for all.")
    return int(effective_n_jobs(n_jobs.__index__()))


def in_order(
    work: Callable[[Item], Outcome], items: Sequence[Item], n_jobs: int
) -> Iterator[Outcome]:
    if n_jobs == 1 or len(items) == 1:
        return map(work, items)
    # With no `max_nbytes`, patients' data go through pipes and never into a temporary file.
    pool = Parallel(n_jobs, return_as="generator", batch_size=1, max_nbytes=None)
    return pool(delayed(_on_one_thread)(work, item) for item in items)


def _on_one_thread(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    with one_thread():
        return work(item)
