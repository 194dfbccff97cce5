"""Recursive least squares with exponential resetting, after Lai and Bernstein."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsblocks._checks import Array
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, dot, extend_span, fade, pivot_row, solve
from rlsblocks.engine.jit import inlined
from rlsblocks.engine.prior import prior_factor
from rlsblocks.estimators.base import Estimator, Options, forgetting_factor
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Setup(NamedTuple):
    lam: float
    limit: Array
    spare: Array


class _State(NamedTuple):
    information: Array
    span: Array


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    n, row = sample.phi.size, setup.spare
    fade(state.information, setup.lam)
    for i in range(n):
        # A row of R∞ that agrees with θ̂ adds information without moving it.
        pivot_row(setup.limit, i, row)
        for output in range(theta.shape[0]):
            row[n + output] = dot(row[:n], theta[output])
        absorb(state.information, row, (1.0 - setup.lam) * setup.limit[i, i], NEW_DIRECTION)
    absorb(state.information, sample.row, 1.0, NEW_DIRECTION)
    solve(state.information, theta)
    return progress(extend_span(state.span, sample.phi, setup.spare))


class ResettingRLS(Estimator):
    """RLS with exponential resetting: without excitation P settles at P∞ and cannot wind up.

    ::

        R ← λR + (1 − λ)R∞ + φφᵀ
        θ̂ ← θ̂ + R⁻¹φ(y − φᵀθ̂)

    Parameters
    ----------
    n : int
        The number of parameters.
    lam : float in (0, 1]
        The share kept at each sample.
    P0 : float, diagonal or matrix
        The first covariance; inf for none.
    P_inf : float, diagonal or matrix
        The covariance R∞⁻¹ that P returns to.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    def __init__(
        self,
        n: int,
        lam: float = 0.99,
        P0: ArrayLike = 1000,
        P_inf: ArrayLike = 1000,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(n, **options)
        self.lam, self.P0, self.P_inf = forgetting_factor(lam), P0, P_inf
        self._start(
            _step,
            _Setup(self.lam, prior_factor("P_inf", P_inf, self._theta0), self._rows(1)[0]),
            _State(prior_factor("P0", P0, self._theta0), np.zeros((self.n, self.n))),
        )
