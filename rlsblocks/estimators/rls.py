"""Recursive least squares with exponential forgetting."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsblocks._checks import Array
from rlsblocks.engine import diagnostics as diagnose
from rlsblocks.engine.factor import assign, extend_span, fade, solve
from rlsblocks.engine.fit import include
from rlsblocks.engine.jit import inlined
from rlsblocks.engine.prior import prior_factor
from rlsblocks.estimators.base import Estimator, Options, forgetting_factor
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The span of float64's digits: the textbook covariance update breaks down beyond it.
_WINDUP = 1e16


class _Setup(NamedTuple):
    lam: float
    spare: Array


class _State(NamedTuple):
    fit: Array
    span: Array
    used: Array
    energy: Array  # the diagonal of R, prior aside
    latest: Array  # each pivot's weight at the last sample
    healthy: Array  # and when it last grew


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    information, tally = state.fit[:-1], state.fit[-1]
    fade(information, setup.lam)
    assign(tally, tally, setup.lam)
    include(state.fit, sample.row, setup.spare)
    solve(information, theta)
    state.used[0] += 1.0

    excited = extend_span(state.span, sample.phi, setup.spare)
    if setup.lam < 1.0 and _wound_up(state, sample.phi, setup.lam):
        return Status.DIVERGED
    return progress(excited)


@inlined
def _wound_up(state: _State, phi: Array, lam: float) -> bool:
    """Whether forgetting has emptied a direction, beside its own past or beside the others."""
    lost = False
    for i in range(phi.size):
        weight = state.fit[i, i]
        state.energy[i] = lam * state.energy[i] + phi[i] * phi[i]
        swamped = weight * _WINDUP < state.energy[i]
        if weight > state.latest[i] and not swamped:
            state.healthy[i] = weight
        lost |= weight * (1.0 if swamped else _WINDUP) < state.healthy[i]
        state.latest[i] = weight
    return lost


class RLS(Estimator):
    """Recursive least squares with exponential forgetting.

    ::

        R ← λR + φφᵀ
        θ̂ ← θ̂ + R⁻¹φ(y − φᵀθ̂)

    θ̂ is the batch least-squares fit in which a sample of age i weighs λⁱ. With λ < 1, P = R⁻¹
    winds up in every direction that φ stops visiting. Nothing prevents that; the status turns to
    "diverged" for as long as it lasts.

    Parameters
    ----------
    n : int
        The number of parameters.
    lam : float in (0, 1]
        The share kept at each sample. The memory is about 1/(1 − λ) samples.
    P0 : float, diagonal or matrix
        The first covariance; inf for an exact start.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    available_diagnostics = (*Estimator.available_diagnostics, "std_error")

    def __init__(
        self, n: int, lam: float = 1.0, P0: ArrayLike = 1000, **options: Unpack[Options]
    ) -> None:
        super().__init__(n, **options)
        self.lam, self.P0 = forgetting_factor(lam), P0
        n, self._prior = self.n, prior_factor("P0", P0, self._theta0)
        fit, weights = np.vstack([self._prior, self._rows(1)]), diagnose.weights(self._prior)
        state = _State(fit, np.zeros((n, n)), np.zeros(1), np.zeros(n), weights, weights)
        self._start(_step, _Setup(self.lam, self._rows(1)[0]), state)

    def _information(self, state: _State) -> Array:
        return state.fit[..., :-1, :]

    def _std_error(self, state: _State, theta: Array) -> Array:
        n, tally = self.n, state.fit[..., -1, :]
        faded = self.lam ** state.used[..., 0]
        offset = (theta - self._theta0) @ (np.triu(self._prior[:, :n], 1) + np.eye(n)).T
        squares = tally[..., n:] - faded[..., None] * (offset**2 @ diagnose.weights(self._prior))
        # Σλ²ⁱ/Σλⁱ: under steady excitation, the variance of θ̂ is this share of σ²P.
        share = (1.0 + faded) / (1.0 + self.lam)
        freedom = tally[..., 0] / share - (diagnose.weights(state.span) > 0).sum(axis=-1)
        return diagnose.standard_errors(self._information(state), squares, freedom)
