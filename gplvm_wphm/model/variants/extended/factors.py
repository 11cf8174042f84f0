"""The linear GPLVM with a noise for each feature, by variational Bayes.

It is the paper's equations 1 and 2 for the linear kernel, with a prior on x:

    y_ij = w_j·x_i + N(0, ψ_j),   x_i ~ N(0, I),   w_j ~ N(0, σ ψ_j I)

so that column j of a view is N(0, ψ_j (σ XXᵀ + I)). Every update has a closed form.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...inference.starts import Observations
from ...kernels import KERNELS
from ...numerics.blocks import zero_filled
from ...views.base import ViewMap
from ...views.projection import Placement, Projector
from .bound import missed_by_the_bound
from .loadings import FactorView, Loadings, Positions, factor_views

# Nats a sweep, whichever is more. Judgements: far below the differences in evidence that decide q.
_TOLERANCE, _TOLERANCE_A_CELL = 0.02, 2e-7
_LEAST_AMPLITUDE = 1e-8  # keeps the prior of a view of pure noise invertible
_SWEEPS = 1000  # at most; a fit that needs more says that it did not converge


@dataclass(frozen=True)
class Factors:
    views: list[FactorView]
    loadings: list[Loadings]
    positions: Positions
    log_evidence: float
    log_likelihood: float  # of the views at the mean positions
    converged: bool

    @property
    def placement(self) -> Placement:
        x, covariances, groups = self.positions
        return Placement(x, covariances[groups.of_row])

    @property
    def scales(self) -> tuple[Array, ...]:
        return tuple(np.sqrt(fitted.noise) for fitted in self.loadings)

    def bic(self) -> float:
        """Return -2 log likelihood + log N for each latent coordinate and each view's amplitude."""
        n, q = self.positions.x.shape
        n_parameters = n * q - q * (q - 1) // 2 + len(self.views)
        return float(n_parameters * np.log(n) - 2 * self.log_likelihood)

    def settled(self, data: Observations) -> "Factors":
        return self

    def notes(self, view_names: list[str]) -> list[str]:
        return []

    def projector(self, turn: Array) -> Projector:
        """Return what places new patients, with the positions rotated by `turn`."""
        positions, identity = self.positions, np.eye(len(turn))
        maps = [
            ViewMap(KERNELS["linear"], np.zeros(1), identity, turn.T @ w.mean / scale, identity)
            for w, scale in zip(self.loadings, self.scales, strict=True)
        ]
        spread = turn.T @ positions.moment() @ turn / len(positions.x)
        centre = np.zeros(len(turn))
        return Projector(tuple(maps), positions.x @ turn, centre, np.linalg.inv(spread))


class _State(NamedTuple):
    """Positions, the best loadings for them, and the bound there."""

    positions: Positions
    loadings: list[Loadings]
    fit: float  # the views' share of the bound
    bound: float


class FactorModel:
    """Fits linear dimensions to some views, and holds what every q shares."""

    def __init__(self, data: Observations) -> None:
        self.data = data
        self.views, self.groups = factor_views(data)
        self.filled = [zero_filled(values) for values in data.views]
        self.widths = np.array([values.shape[1] for values in data.views])
        self.tolerance = max(_TOLERANCE, _TOLERANCE_A_CELL * data.n * self.widths.sum())
        self._solved: dict[int, tuple[_State, bool]] = {}

    def positions(self, q: int) -> Array:
        """Return the (n, q) fitted positions, and keep the work for a later `fit` of this q."""
        self._solved[q] = self._solve(q, accelerated=True)
        return self._solved[q][0].positions.x

    def fit(self, q: int, accelerated: bool = True) -> Factors:
        """Fit q dimensions, and work out their evidence."""
        state, converged = self._solved.get(q) or self._solve(q, accelerated)
        positions, loadings = state.positions, state.loadings
        evidence = state.bound + missed_by_the_bound(self.data, self.views, loadings, positions)
        uncertainty = np.trace(positions.uncertainty())
        likelihood = float(state.fit + (positions.x.size - uncertainty) / 2)
        return Factors(self.views, loadings, positions, evidence, likelihood, converged)

    def _solve(self, q: int, accelerated: bool) -> tuple[_State, bool]:
        """Climb the bound from the principal components, and say whether it converged.

        Plain sweeps are a power iteration, which crawls when the last dimension kept is about as
        strong as the first left out. Nesterov's momentum takes a fraction of the sweeps; so does
        MacKay's update of the amplitude of a view that is mostly noise.
        """
        scores = self.data.principal_scores[:, :q]
        covariances = np.tile(1e-2 * np.eye(q), (len(self.groups.sizes), 1, 1))
        start = Positions(scores / np.sqrt(np.mean(scores**2)), covariances, self.groups)
        state = self._state(start, np.full(len(self.views), 1 / q))
        earlier, run, converged = start.x, 0, False
        for _ in range(_SWEEPS):
            plain, amplitudes, speed_up = self._sweep(state)
            push = max(run - 1, 0) / (run + 2)
            bold = accelerated and run > 1
            if bold:
                ahead = plain._replace(x=plain.x + push * (plain.x - earlier))
                trial = self._state(ahead, np.maximum(amplitudes * speed_up, _LEAST_AMPLITUDE))
            earlier, run = plain.x, run + 1
            if not bold or trial.bound < state.bound:
                trial, run = self._state(plain, amplitudes), 1 if bold else run
            converged, state = abs(trial.bound - state.bound) < self.tolerance, trial
            if converged:
                break
        return state, converged

    def _state(self, positions: Positions, amplitudes: Array) -> _State:
        x, covariances, groups = positions
        updates = [
            view.update(positions, x.T @ values, amplitude)
            for view, values, amplitude in zip(self.views, self.filled, amplitudes, strict=True)
        ]
        fit = sum(update[1] for update in updates)
        divergence = np.vdot(x, x) + positions.uncertainty().trace() - x.size
        divergence -= groups.sizes @ np.linalg.slogdet(covariances)[1]
        return _State(positions, [update[0] for update in updates], fit, fit - divergence / 2)

    def _sweep(self, state: _State) -> tuple[Positions, Array, Array]:
        """Return new positions and amplitudes, and the ratio of MacKay's amplitudes to these.

        X and W take the best of the linear maps that leave their product alone, a direction along
        which the plain updates crawl.
        """
        n, q = state.positions.x.shape
        precision = np.tile(np.eye(q).ravel(), (len(self.groups.sizes), 1))
        projected, of_w = np.zeros((q, n)), np.empty((len(self.views), q * q))
        speed_up = np.empty(len(self.views))
        for index, (view, fitted) in enumerate(zip(self.views, state.loadings, strict=True)):
            weighted = fitted.mean / fitted.noise
            moments = view.moments(fitted, weighted)
            precision += view.group_masks.T @ moments
            projected += weighted @ self.filled[index].T
            of_w[index] = moments.sum(axis=0)
            seen, total = np.vdot(weighted, fitted.mean), of_w[index, :: q + 1].sum()
            determined = 1 - (total - seen) / (fitted.amplitude * weighted.size)
            speed_up[index] = seen / total / max(determined, 1e-12)
        covariances = np.linalg.inv(precision.reshape(-1, q, q))
        if len(covariances) == 1:
            x = projected.T @ covariances[0]
        else:
            x = np.einsum("nij,jn->ni", covariances[self.groups.of_row], projected)

        root = np.linalg.cholesky(Positions(x, covariances, self.groups).moment())
        prior = np.array([1 / fitted.amplitude for fitted in state.loadings]) @ of_w
        product, axes = np.linalg.eigh(root.T @ prior.reshape(q, q) @ root)
        excess = n - self.widths.sum()
        spread = (excess + np.sqrt(excess**2 + 4 * product)) / 2
        # The overall scale trades between X and σ, and is best where X has unit mean square.
        size, axes = spread.sum() / (q * n), root @ axes
        amplitudes = of_w @ (axes / spread @ axes.T).ravel() * size / (q * self.widths)
        turn = np.linalg.inv(axes).T * np.sqrt(spread / size)
        # Any rotation is as good, and momentum needs the one that leaves X where it was.
        left, _, right = np.linalg.svd(turn.T @ (x.T @ state.positions.x))
        turn = turn @ left @ right
        moved = Positions(x @ turn, turn.T @ covariances @ turn, self.groups)
        return moved, np.maximum(amplitudes, _LEAST_AMPLITUDE), np.clip(speed_up, 0.25, 4)
