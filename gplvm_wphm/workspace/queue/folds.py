"""A cross-validation's folds as separate pieces of work, each kept as soon as it is finished."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from ...evaluation.comparators.shared.fold import Prediction
from ...evaluation.validation.folds import Split
from ...evaluation.validation.plan import FoldResult, Plan
from ...progress import Progress
from ..store.results import Results, read_whole, writing
from .job import Job, if_free, is_held

_APART = ("percentile", "model")  # the details that JSON cannot hold


@dataclass(frozen=True)
class Folds:
    job: Job
    results: Results

    def _path(self, position: int) -> Path:
        return self.results.fold_path(self.job.key, position)

    def _lock(self, position: int) -> Path:
        return self.job.folder / f"fold-{position}.lock"

    def wants_help(self) -> bool:
        """Whether a fold is free for another worker. It gets one helper a fold at most."""
        count = self.job.read("folds").get("count", 0)
        return self.job.count("helper-*") < count and any(
            not self._path(position).exists() and not is_held(self._lock(position))
            for position in range(count)
        )

    def work(self, plan: Plan, keep_models: bool, progress: Progress) -> None:
        """Do every fold asked for so far that is neither finished nor in another worker's hands."""
        self._work(plan, keep_models, plan.splits[: self.job.read("folds")["count"]], progress)

    def lead(
        self, plan: Plan, keep_models: bool, splits: list[Split], progress: Progress
    ) -> Iterator[FoldResult]:
        """Ask for these folds and give their results, taking over from any helper that dies."""
        self.job.write("folds", {"count": splits[-1].position + 1})
        self._work(plan, keep_models, splits, progress)
        for split in splits:
            if not self._path(split.position).exists():
                progress(self._share_done(splits), f"{split.name}: with another worker")
                with FileLock(self._lock(split.position)):
                    self._finish(plan, split, keep_models, self._among(splits, progress))
        progress(1.0, "Scoring the folds")
        return (_read(self._path(split.position)) for split in splits)

    def _work(self, plan: Plan, keep_models: bool, splits: list[Split], progress: Progress) -> None:
        for split in splits:
            with if_free(self._lock(split.position)) as free:
                if free:
                    self._finish(plan, split, keep_models, self._among(splits, progress))

    def _share_done(self, splits: list[Split], partly: float = 0.0) -> float:
        return (sum(self._path(split.position).exists() for split in splits) + partly) / len(splits)

    def _among(self, splits: list[Split], progress: Progress) -> Progress:
        """Reports one fold's progress as a share of all these."""
        return lambda fraction, message: progress(self._share_done(splits, fraction), message)

    def _finish(self, plan: Plan, split: Split, keep_model: bool, progress: Progress) -> None:
        if not (path := self._path(split.position)).exists():
            _write(path, plan.fold(split, keep_model, progress))


def _write(path: Path, fold: FoldResult) -> None:
    said = []
    with writing(path) as keep:
        for index, (method, (outcome, warned)) in enumerate(fold.outcomes.items()):
            said.append((method, outcome if isinstance(outcome, str) else None, warned))
            if not isinstance(outcome, str):
                keep(f"risk-{index}", outcome.risk)
                keep(f"survival-{index}", outcome.survival)
        for name in fold.details.keys() & _APART:
            keep(name, fold.details[name])
        plain = {name: value for name, value in fold.details.items() if name not in _APART}
        keep("about", {"methods": said, "details": plain})


def _read(path: Path) -> FoldResult:
    parts, outcomes = read_whole(path), {}
    for index, (method, failure, warned) in enumerate(parts["about"]["methods"]):
        outcome = failure
        if failure is None:
            outcome = Prediction(parts[f"risk-{index}"], parts[f"survival-{index}"])
        outcomes[method] = outcome, warned
    apart = {name: parts[name] for name in _APART if name in parts}
    return FoldResult(outcomes, parts["about"]["details"] | apart)
