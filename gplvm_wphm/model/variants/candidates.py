"""The search over q and kernels for either variant, and the winner's solution."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from ..._types import Array
from ...cohort.outcome import UNITS_PER_YEAR
from ...progress import Progress, portion
from ..inference.approximations import (
    PATIENT_BLOCKS,
    RANDOM_PROBES,
    SAMPLED_STARTS,
    inducing_points,
    sampled_halves,
)
from ..inference.embedding import embed, is_dense
from ..inference.reproducibility import LARGEST_SAMPLE, reproducibility
from ..inference.search import Purpose, Try, purpose, search
from ..inference.starts import Observations
from ..kernels import KERNELS
from ..numerics.spectra import is_exact
from ..preprocessing.outcomes import survival_term
from ..settings import criterion_of
from ..survival.priors import check_priors
from ..survival.weibull import Weibull
from ..views.low_rank import INDUCING_POINTS
from .base import Solution
from .extended.factors import FactorModel
from .extended.problem import ExtendedProblem
from .extended.variant import ExtendedCandidate
from .published import PublishedCandidate


@dataclass(frozen=True)
class _CandidateMaker:
    """It fits each candidate's views. It may go to another process, so it holds no callback."""

    data: Observations
    count: int
    seed: int | None
    n_jobs: int

    def published(
        self, survival: Weibull | None, latent_sd: float | None, kernels: tuple[str, ...], q: int
    ) -> PublishedCandidate:
        start = embed(self.data, kernels, q, latent_sd, self.count, self.seed, False, self.n_jobs)
        return PublishedCandidate(self.data, start, survival)

    def extended(
        self, problem: ExtendedProblem, linear: FactorModel | None, kernels: tuple[str, ...], q: int
    ) -> ExtendedCandidate:
        if linear is not None and set(kernels) == {"linear"}:
            return ExtendedCandidate(problem, linear.fit(q))
        start = embed(self.data, kernels, q, None, self.count, self.seed, True, self.n_jobs)
        return ExtendedCandidate(problem, start)


@dataclass(frozen=True)
class CandidateSearch:
    data: Observations
    names: list[str]
    tries: list[Try]
    settings: dict[str, Any]
    progress: Progress
    n_jobs: int

    def _maker(self) -> _CandidateMaker:
        """The cores go to the candidates if there are several, and otherwise to the starts."""
        count, nonlinear = (
            self.settings["n_starts"],
            any(set(k) != {"linear"} for k, _ in self.tries),
        )
        self.data.prepare(unrolled=nonlinear and count > 1)
        n_jobs = self.n_jobs if len(self.tries) == 1 else 1
        return _CandidateMaker(self.data, count, self.settings["random_state"], n_jobs)

    def approximations(self) -> list[str]:
        """Those that the size switches on for any candidate, and so for the choice among them."""
        data, kernels = self.data, {name for names, _ in self.tries for name in names}
        nonlinear = kernels != {"linear"}
        low_rank = nonlinear and not is_dense(data)
        used = {
            RANDOM_PROBES: not is_exact(data.n, data.matrix.d),
            inducing_points(INDUCING_POINTS): low_rank
            and any(KERNELS[k].parameters for k in kernels),
            PATIENT_BLOCKS: low_rank,
            SAMPLED_STARTS: nonlinear and self.settings["n_starts"] > 1 and data.is_sampled,
            sampled_halves(LARGEST_SAMPLE): self._counts_dimensions() and data.n > LARGEST_SAMPLE,
        }
        return [note for note, applies in used.items() if applies]

    def _counts_dimensions(self) -> bool:
        asked = self.settings["criterion"] == "reproducibility"
        return (
            self.settings.get("variant") == "extended"  # the plain GPLVM has none
            and len({q for _, q in self.tries}) > 1
            and (asked or purpose.get() is Purpose.SELECTION)
        )

    def _terms(self) -> tuple[list[Try], str, Progress, int]:
        return self.tries, criterion_of(self.settings), portion(self.progress, 0, 0.8), self.n_jobs

    def published(self, y: Array | None, unit: str) -> tuple[Solution, pd.DataFrame]:
        priors = check_priors(self.settings["priors"])
        survival = None if y is None else survival_term(y, unit, priors)
        make = partial(self._maker().published, survival, priors.latent_sd)
        best, selection = search(make, *self._terms())
        return best.solution(self.names, UNITS_PER_YEAR[unit]), selection

    def extended(
        self, problem: ExtendedProblem, cross_fitted: bool, warned: list[str]
    ) -> tuple[Solution, pd.DataFrame]:
        if self.settings["priors"] is not None:
            warned.append(
                "The extended model learns its own shrinkage; priors apply to variant='published'."
            )
        curve = None
        if self._counts_dimensions():
            self.progress(0.0, "which dimensions reproduce")
            curve = reproducibility(self.data, self.settings["random_state"])
        linear = [set(kernels) == {"linear"} for kernels, _ in self.tries]
        make = partial(
            self._maker().extended, problem, FactorModel(self.data) if any(linear) else None
        )
        best, selection = search(make, *self._terms(), curve)
        del make  # its copies of the views make room for the hazard's design
        self.progress(0.8, "the hazard")
        return best.solution(self.names, cross_fitted), selection
