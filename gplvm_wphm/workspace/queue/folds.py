"""A cross-validation's folds as pieces of work, shared among workers and among jobs.

A worker takes a whole fold, so that its methods share their features. It skips any method that
another job has finished on that fold, or is working on.
"""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from ...evaluation.comparators.methods import MODEL
from ...evaluation.comparators.shared.fold import Fold
from ...evaluation.folds import Split
from ...evaluation.validation.plan import FoldResult, attempt
from ...progress import Progress, silent
from ..analysis import Analysis
from ..store.fold_results import FoldResults, name_of
from ..store.results import Results
from ..tasks import HELD_OUT, TASKS
from .job import Job, if_free, is_held
from .time_left import TimeLeft

_UNTIL_FREE = -1.0  # a lock's patience


def _claim(job: Job, position: int) -> Path:
    return job.folder / f"fold-{position}.lock"


def wants_help(job: Job, results: Results) -> bool:
    """Return whether a fold is free for another worker. A job gets one helper a fold at most."""
    asked = job.read("folds")
    if "names" not in asked or job.count("helper-*") >= asked["stop"]:
        return False
    kept = FoldResults(results.folds(asked["key"]), job.folder)
    return any(
        not (kept.has(at, name) or is_held(_claim(job, at)) or is_held(kept.lock(at, name)))
        for at in range(asked["start"], asked["stop"])
        for name in asked["names"]
    )


class Folds:
    def __init__(self, job: Job, analysis: Analysis, task: str) -> None:
        self._job, self._analysis, self._task = job, analysis, task
        self._keeps_models = TASKS[task].keeps_models
        self._plan = plan = analysis.plan(task)
        self._key = analysis.key(HELD_OUT)  # it has all the settings that fix a fold's results
        self._kept = FoldResults(Results(analysis.workspace).folds(self._key), job.folder)
        self._kept.shared.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._names = {method: name_of(method, plan) for method in plan.methods}
        self._time_left = TimeLeft(None if plan.automatic else len(plan.splits))

    def lead(self, progress: Progress) -> None:
        """Do the cross-validation, with whatever help comes, and store its result."""
        self._analysis.cross_validate(self._task, self._plan, self._ask, progress, self._expect)
        if self._keeps_models:
            self._kept.forget_models()  # its result has them now

    def help(self) -> None:
        """Do those of the leader's folds that no other worker has claimed."""
        asked = self._job.read("folds")
        for split in self._plan.splits[asked["start"] : asked["stop"]]:
            self._work(split, silent, 0.0)

    def _expect(self, repeats: int) -> None:
        self._time_left.n_splits = repeats * self._plan.splits[-1].at[1]

    def _ask(self, splits: list[Split], progress: Progress) -> Iterator[FoldResult]:
        """Offer folds to helpers, do the rest and any whose helper dies, and return all their
        results.
        """
        start, stop = splits[0].position, splits[-1].position + 1
        left = [split for split in splits if not self._is_finished(split)]
        self._time_left.begin(stop - len(left))
        asked = {"key": self._key, "names": list(self._names.values()), "start": start}
        self._job.write("folds", asked | {"stop": stop, "first": splits[-1].at[0] == 1})

        def report(fraction: float, message: str) -> None:
            left[:] = [split for split in left if not self._is_finished(split)]
            share = min(1 - (len(left) - fraction) / len(splits), 1)
            progress(share, self._time_left.in_words(stop - len(left), stop) + message)

        for split in splits:
            self._work(split, report, 0.0)
        for split in splits:
            if not self._is_finished(split):
                report(0.0, f"{split.name}: with another worker")
                self._work(split, report, _UNTIL_FREE)
        report(1.0, "Scoring the folds")
        return (self._kept.read(split.position, self._plan, self._keeps_models) for split in splits)

    def _has(self, split: Split, method: str) -> bool:
        return self._kept.has(split.position, self._names[method], self._keeps_models)

    def _is_finished(self, split: Split) -> bool:
        return all(self._has(split, method) for method in reversed(self._plan.methods))

    def _work(self, split: Split, progress: Progress, patience: float) -> None:
        fold = cache(partial(self._plan.fold_of, split))
        with if_free(_claim(self._job, split.position), patience) as claimed:
            if not claimed or self._is_finished(split):
                return
            for method, report in self._plan.each_method(split, progress):
                lock = self._kept.lock(split.position, self._names[method])
                with if_free(lock, patience) as free:
                    if free and not self._has(split, method):
                        self._do(split, fold(), method, report)

    def _do(self, split: Split, fold: Fold, method: str, progress: Progress) -> None:
        outcome = attempt(fold, method, progress)
        details = fold.details if method == MODEL else {}
        if (model := details.pop("model", None)) is not None and self._serves_held_out(split):
            details["model"] = self._analysis.fold_sections(self._plan.order[split.test], model)
        self._kept.keep(split.position, self._names[method], outcome, details)

    def _serves_held_out(self, split: Split) -> bool:
        """Return whether HELD_OUT wants the fold's model, now or if it is asked for later."""
        alike = self._keeps_models or self._analysis.settings.horizon is None
        return alike and split.at[0] == 1 and not self._analysis.has(HELD_OUT)
