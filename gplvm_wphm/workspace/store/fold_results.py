"""Each method's result on each fold, kept in the cache for every job of the same analysis."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...evaluation.comparators.methods import MODEL
from ...evaluation.comparators.shared.fold import Prediction
from ...evaluation.validation.plan import FoldResult, Outcome, Plan
from ...files import delete
from .results import read_encoded, read_whole, writing


def name_of(method: str, plan: Plan) -> str:
    """Return the name of a method's files.

    The folder has fixed all the settings but the times scored.
    """
    return hashlib.sha256(method.encode() + plan.times.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class FoldResults:
    shared: Path
    job_folder: Path  # Failures stay there, so that no later job inherits one.

    def lock(self, position: int, name: str) -> Path:
        return self.shared / f"{position}-{name}.lock"

    def _places(self, position: int, name: str) -> tuple[Path, Path, Path]:
        """Return the paths of a fold's prediction, its failure and its fitted model."""
        file = f"{position}-{name}.zip"
        return self.shared / file, self.job_folder / file, self.shared / f"model-{file}"

    def has(self, position: int, name: str, with_model: bool = False) -> bool:
        prediction, failure, model = self._places(position, name)
        return (prediction.exists() and (not with_model or model.exists())) or failure.exists()

    def keep(self, position: int, name: str, outcome: Outcome, details: dict[str, Any]) -> None:
        """Store a method's result on a fold.

        `details` are of the main model's fit, if any, and their "model" is a dict of sections.
        """
        (predicted, warned), (prediction, failure, model) = outcome, self._places(position, name)
        if isinstance(predicted, str):
            with writing(failure) as keep:
                keep("about", {"failure": predicted, "warned": warned, "details": {}})
            return
        plain = dict(details)
        if "model" in plain:
            with writing(model) as keep:
                for section, result in plain.pop("model").items():
                    keep(section, result)
        with writing(prediction) as keep:
            keep("risk", predicted.risk)
            keep("survival", predicted.survival)
            if "percentile" in plain:
                keep("percentile", plain.pop("percentile"))
            keep("about", {"failure": None, "warned": warned, "details": plain})

    def read(self, position: int, plan: Plan, with_model: bool) -> FoldResult:
        result = FoldResult({}, {})
        for method in plan.methods:
            prediction, failure, model = self._places(position, name_of(method, plan))
            sections = read_whole(failure if failure.exists() else prediction)
            about = sections["about"]
            predicted = about["failure"] or Prediction(sections["risk"], sections["survival"])
            result.outcomes[method] = predicted, about["warned"]
            if method == MODEL and about["details"]:
                result.details.update(about["details"], percentile=sections["percentile"])
                if with_model:
                    result.details["model"] = read_encoded(model)
        return result

    def forget_models(self) -> None:
        for path in self.shared.glob("model-*"):
            delete(path)
