"""What the omics say about the survival of patients whose outcomes the fit had not seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm

from ..._types import Array
from ..survival.concordance import concordance_by_fold
from ..survival.cox import fit_cox
from .hazard_ratios import CROSS_FITTED_ERROR

_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class OmicsValue:
    """Harrell's C of cross-fitted risks, and two-sided p-values that are 1 if dimension 1 points
    the wrong way. What involves the covariates is NaN if there are none.
    """

    c_alone: float  # of dimension 1
    c_covariates: float
    c_together: float
    p_alone: float
    p_added: float  # to the covariates

    @classmethod
    def of(
        cls,
        y: Array,
        omics: Array,
        whole: Array,
        without_omics: Array | None,
        folds: Array,
        placed: Array,
        effects: pd.DataFrame,
        patient: Array,
    ) -> "OmicsValue":
        """Score held-out risks. There are none `without_omics` if there are no covariates."""
        adjusted, repetition = effects.iloc[0], np.bincount(patient)[patient].mean()

        def c(risk: Array, rows: Array | slice) -> float:
            return float(pd.Series(concordance_by_fold(y[rows], risk[rows], folds[rows])).mean())

        fit, everyone = fit_cox(omics[placed, None], y[placed]), slice(None)
        p_alone = _p_value(
            fit.coef[0], np.sqrt(repetition) * CROSS_FITTED_ERROR * fit.standard_error[0]
        )
        if without_omics is None:
            return cls(c(omics, placed), np.nan, np.nan, p_alone, np.nan)
        return cls(
            c(omics, placed),
            c(without_omics, everyone),
            c(whole, everyone),
            p_alone,
            _p_value(adjusted["log_ratio"], adjusted["error"]),
        )

    @property
    def is_prognostic(self) -> bool:
        return self.p_alone < _SIGNIFICANT or self.adds_to_covariates

    @property
    def adds_to_covariates(self) -> bool:
        return self.p_added < _SIGNIFICANT

    def sentences(self) -> list[str]:
        """The verdict first."""
        alone = f"orders held-out patients with a C of {self.c_alone:.2f}, where 0.50 is chance"
        said = [f"Dimension 1 {alone} ({_in_words(self.p_alone)})."]
        if not self.is_prognostic:
            said.insert(
                0, "These omics show no reliable link to survival, so do not interpret dimension 1."
            )
        if np.isfinite(self.c_covariates):
            verdict = "is evidence" if self.adds_to_covariates else "is no clear evidence"
            said.append(
                f"The clinical covariates alone reach {self.c_covariates:.2f}, and with the omics "
                f"{self.c_together:.2f}. There {verdict} that dimension 1 says more than they do "
                f"({_in_words(self.p_added)})."
            )
        return said


def _p_value(coef: float, error: float) -> float:
    return float(2 * norm.sf(coef / error)) if coef > 0 else 1.0


def _in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"
