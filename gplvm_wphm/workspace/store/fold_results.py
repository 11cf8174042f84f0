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
    """What tells one fold's results apart, given that the folder has fixed the other settings."""
    return hashlib.sha256(method.encode() + plan.times.tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class FoldResults:
    shared: Path
    own: Path  # the job's folder. Failures stay there, so that no later job inherits one.

    def lock(self, position: int, name: str) -> Path:
        return self.shared / f"{position}-{name}.lock"

    def _places(self, position: int, name: str) -> tuple[Path, Path, Path]:
        """Of the prediction, the failure and the fitted model."""
        file = f"{position}-{name}.zip"
        return self.shared / file, self.own / file, self.shared / f"model-{file}"

    def has(self, position: int, name: str, with_model: bool = False) -> bool:
        prediction, failure, model = self._places(position, name)
        return (prediction.exists() and (not with_model or model.exists())) or failure.exists()

    def keep(self, position: int, name: str, outcome: Outcome, details: dict[str, Any]) -> None:
        """`details` are of the main model's fit, if any. Their "model" is a dict of parts."""
        (found, warned), (prediction, failure, model) = outcome, self._places(position, name)
        if isinstance(found, str):
            with writing(failure) as keep:
                keep("about", {"failure": found, "warned": warned, "details": {}})
            return
        plain = dict(details)
        if "model" in plain:
            with writing(model) as keep:
                for part, result in plain.pop("model").items():
                    keep(part, result)
        with writing(prediction) as keep:
            keep("risk", found.risk)
            keep("survival", found.survival)
            if "percentile" in plain:
                keep("percentile", plain.pop("percentile"))
            keep("about", {"failure": None, "warned": warned, "details": plain})

    def read(self, position: int, plan: Plan, with_model: bool) -> FoldResult:
        result = FoldResult({}, {})
        for method in plan.methods:
            prediction, failure, model = self._places(position, name_of(method, plan))
            parts = read_whole(failure if failure.exists() else prediction)
            about = parts["about"]
            found = about["failure"] or Prediction(parts["risk"], parts["survival"])
            result.outcomes[method] = found, about["warned"]
            if method == MODEL and about["details"]:
                result.details.update(about["details"], percentile=parts["percentile"])
                if with_model:
                    result.details["model"] = read_encoded(model)
        return result

    def forget_models(self) -> None:
        for path in self.shared.glob("model-*"):
            delete(path)
