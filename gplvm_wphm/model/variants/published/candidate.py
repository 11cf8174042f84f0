"""Fitting and scoring the paper's model for one choice of q and kernels."""

from dataclasses import dataclass

from ....errors import counted
from ...inference.approximations import LOW_RANK_HESSIAN, STAGED
from ...inference.embedding import Embedding, embed
from ...inference.search import Choice, Row
from ...inference.stages import Fit, add_survival, bic, fit_views
from ...inference.starts import Observations
from ...survival.weibull import Weibull

_SCALED_DOWN = 1.05  # times the view's least scale; less is within the fit's own tolerance


@dataclass
class PublishedCandidate:
    """A start, and once its evidence has been scored, its fits without and with the outcomes."""

    start: Embedding
    views: Fit | None = None
    final: Fit | None = None

    def notes(self, view_names: list[str], has_outcomes: bool) -> list[str]:
        """Say how the final fit departs from the paper's exact joint optimum."""
        assert self.final is not None
        notes = []
        if self.start.is_low_rank:
            notes += [STAGED] * has_outcomes
        elif self.final.estimate == "staged":
            notes.append(
                "The joint optimum was running away, bending latent positions to fit the event "
                "times, so this is the staged estimate: views first, then survival."
            )
        if not self.final.exact_hessian and not self.start.is_low_rank:
            notes.append(LOW_RANK_HESSIAN)
        for name, scale in zip(view_names, self.start.scales, strict=True):
            if n_noisy := int((scale > _SCALED_DOWN * scale.min()).sum()):
                notes.append(f"{name}: {counted(n_noisy, 'unusually noisy feature')} scaled down.")
        return notes + self.final.embedding.notes(view_names)


@dataclass(frozen=True)
class PublishedScorer:
    """Fits and scores candidates. With no `survival`, they are the plain GPLVM."""

    data: Observations
    survival: Weibull | None
    latent_sd: float | None
    n_starts: int
    seed: int | None
    n_jobs: int

    def start(self, choice: Choice) -> tuple[PublishedCandidate, Row]:
        """Embed the views, and score that start by BIC."""
        start = embed(
            self.data, *choice, self.latent_sd, self.n_starts, self.seed, n_jobs=self.n_jobs
        )
        row = {"bic": bic(start, self.survival), "bic_views": bic(start, None)}
        return PublishedCandidate(start), row

    def finish(self, candidate: PublishedCandidate) -> Row:
        """Climb to the mode of the views, add any outcomes, and score both by the evidence."""
        views = final = fit_views(self.data, candidate.start)
        if self.survival is not None:
            final = add_survival(self.data, views, self.survival)
        candidate.views, candidate.final = views, final
        return {
            "log_evidence": final.log_evidence,
            "converged": final.converged,
            "estimate": final.estimate,
            "log_evidence_views": views.log_evidence,
            "converged_views": views.converged,
        }
