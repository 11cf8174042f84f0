"""Every method that can be compared, and which of them suit a study."""

from collections.abc import Sequence

from ..._types import Array
from ...cohort.cohort import Cohort
from ...discovery import import_modules
from ...errors import InputError, some
from ...model.estimator import GPLVMWPHM
from ...progress import Progress
from ..scores.design import DESIGNS, designs_of
from .base import Comparator
from .gplvm_wphm import Model
from .shared.fold import Fold, Prediction
from .shared.relatives import predict_relative

import_modules(__package__)
COMPARATORS: dict[str, Comparator] = {
    kind.name: kind()
    for kind in sorted(Comparator.__subclasses__(), key=lambda kind: (kind.position, kind.name))
}
METHOD_NAMES = {name: comparator.label for name, comparator in COMPARATORS.items()}
MODEL = Model.name
WITHOUT = "without:"  # followed by a view's name: the model with that view left out


def method_name(method: str) -> str:
    if method.startswith(WITHOUT):
        return f"Without {method.removeprefix(WITHOUT)}"
    return METHOD_NAMES.get(method, method)


def predict(method: str, fold: Fold, progress: Progress) -> Prediction:
    if method.startswith(WITHOUT):
        fold = fold.without(method.removeprefix(WITHOUT))
        return predict_relative(fold.model, method_name(method), fold, progress)
    return COMPARATORS[method].predict(fold, progress)


def choose_methods(
    cohort: Cohort, model: GPLVMWPHM, outcome: Array, asked: Sequence[str] | None, notes: list[str]
) -> list[str]:
    """Check the methods asked for, or list all that suit. `outcome` is as it will be scored."""
    if asked is not None and (not len(asked) or set(asked) - COMPARATORS.keys()):
        raise InputError(f"Cannot compare [{some(asked)}]. Choose from: {', '.join(COMPARATORS)}.")
    chosen, left_out, designs = [], dict[str, list[str]](), designs_of(outcome)
    for name in COMPARATORS if asked is None else dict.fromkeys(asked):
        comparator = COMPARATORS[name]
        lacking = comparator.lacks(cohort, model)
        unable = [design for design in designs if design not in comparator.designs]
        unhandled = " or ".join(DESIGNS[design] for design in unable)
        if asked is None and (lacking or comparator.pointless(cohort, model)):
            continue
        if asked is not None and unable == ["coarse"]:  # it is biased, but it has a meaning
            notes.append(
                f"{comparator.label} takes times to be exact, but they are in coarse steps."
            )
            unhandled = ""
        if asked is not None and (lacking or unhandled):
            problem = f"needs {lacking}" if lacking else f"cannot allow for {unhandled}"
            raise InputError(f"{name} {problem}. Leave the method out.")
        if unhandled:
            left_out.setdefault(unhandled, []).append(comparator.label)
        else:
            chosen.append(name)
    notes += [
        f"Left out, as unable to allow for {design}: {', '.join(labels)}."
        for design, labels in left_out.items()
    ]
    return chosen
