"""What a model keeps of its cross-fitting: risks that did not see each patient's outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._types import Array
from .patients import Patients


class FoldRisk(Protocol):
    """The risk as fitted without one fold."""

    def whole(self, patients: Patients) -> Array: ...

    def omics(self, patients: Patients) -> Array: ...


@dataclass(frozen=True)
class CrossFit:
    """Each training patient's fold and held-out risk, in the order of the training X."""

    folds: Array  # -1 for a patient who was left out
    risk: Array
    stretches: Array  # of each fold's risks, as dimension 1
    # One for each fold. There are none where each fold screened its own features, and None
    # stands for a fold without which no event was left.
    functions: Sequence[FoldRisk | None]

    def risks(self, patients: Patients, rows: Array) -> tuple[Array, Array]:
        """Return the whole and the omics risks of the training patients at these `rows`, whose
        values may have been changed.
        """
        whole, omics = np.zeros((2, len(rows)))
        for fold, function in enumerate(self.functions):
            if function is not None and (in_fold := self.folds[rows] == fold).any():
                whole[in_fold] = function.whole(patients)[in_fold]
                omics[in_fold] = function.omics(patients)[in_fold]
        return whole, omics
