"""Whether the omics say anything of survival, in patients whose outcomes the fit had not seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm

_SIGNIFICANT = 0.05  # the usual level


@dataclass(frozen=True)
class OmicsValue:
    """The p-values of dimension 1's hazard ratios, which are 1 if it points the wrong way.

    How much the omics add to a C is for cross-validation to say, and is not repeated here.
    """

    p_alone: float
    p_added: float  # to the same model without the omics; NaN if there are no covariates

    @classmethod
    def of(cls, effects: pd.DataFrame, has_covariates: bool) -> "OmicsValue":
        """Read both from dimension 1's row of a model's effects."""
        row = effects.iloc[0]
        added = _p_value(row["log_ratio"], row["error"]) if has_covariates else np.nan
        return cls(_p_value(row["log_ratio_alone"], row["error_alone"]), added)

    @property
    def is_prognostic(self) -> bool:
        return self.p_alone < _SIGNIFICANT or self.adds_to_covariates

    @property
    def adds_to_covariates(self) -> bool:
        return self.p_added < _SIGNIFICANT

    def sentences(self) -> list[str]:
        """Say what was found, the verdict first."""
        link = "is linked" if self.p_alone < _SIGNIFICANT else "is not clearly linked"
        sentences = [
            f"Dimension 1 alone {link} to survival in patients whose outcomes it had not seen "
            f"({_in_words(self.p_alone)})."
        ]
        if not self.is_prognostic:
            sentences.insert(
                0, "These omics show no reliable link to survival, so do not interpret dimension 1."
            )
        if np.isfinite(self.p_added):
            verdict = "is evidence" if self.adds_to_covariates else "is no clear evidence"
            sentences.append(
                f"There {verdict} that it says more than the same model without the omics "
                f"({_in_words(self.p_added)})."
            )
        return sentences


def _p_value(coef: float, error: float) -> float:
    return float(2 * norm.sf(coef / error)) if coef > 0 else 1.0


def _in_words(p: float) -> str:
    if p == 1:
        return "its hazard ratio is not above 1"
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"
