"""Independent pieces of work on several cores, with the same results as on one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from ...errors import InputError
from .threads import one_thread

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def cores(n_jobs: object) -> int:
    """Return how many processes `n_jobs` asks for: -1 is one for each core, and None is one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}. Give a number of cores, or -1 for all.")
    return int(effective_n_jobs(n_jobs.__index__()))


def in_order(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], n_jobs: int
) -> Iterator[Outcome]:
    """Apply `work` to each task on `n_jobs` processes, and yield the results in order."""
    if n_jobs == 1 or len(tasks) == 1:
        return map(work, tasks)
    # With no `max_nbytes`, patients' data go through pipes and never into a temporary file.
    pool = Parallel(n_jobs, return_as="generator", batch_size=1, max_nbytes=None)
    return pool(delayed(_on_one_thread)(work, task) for task in tasks)


def _on_one_thread(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    with one_thread():
        return work(task)
