"""Recursive least squares with directional forgetting, after Cao and Schwartz."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, dot, extend_span, forget_along, solve
from rlsblocks.engine.jit import inlined
from rlsblocks.engine.prior import prior_factor
from rlsblocks.estimators.base import Estimator, Options, forgotten_share
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Setup(NamedTuple):
    mu: float
    epsilon: float
    spare: Array


class _State(NamedTuple):
    information: Array
    span: Array


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    if dot(sample.phi, sample.phi) > setup.epsilon**2:
        forget_along(state.information, sample.phi, setup.mu, setup.spare)
    absorb(state.information, sample.row, 1.0, NEW_DIRECTION)
    solve(state.information, theta)
    return progress(extend_span(state.span, sample.phi, setup.spare))


class DirectionalRLS(Estimator):
    """RLS that forgets only along the present φ, so that P cannot wind up.

    ::

        R ← R − μ·RφφᵀR/(φᵀRφ) + φφᵀ
        θ̂ ← θ̂ + R⁻¹φ(y − φᵀθ̂)

    Parameters
    ----------
    n : int
        The number of parameters.
    mu : float in [0, 1)
        The share forgotten along φ.
    P0 : float, diagonal or matrix
        The first covariance; inf for an exact start.
    epsilon : float
        Nothing is forgotten while ‖φ‖ is at most this. It keeps R bounded below.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    def __init__(
        self,
        n: int,
        mu: float = 0.05,
        P0: ArrayLike = 1000,
        epsilon: float = 1e-3,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(n, **options)
        self.mu, self.P0 = forgotten_share(mu), P0
        self.epsilon = check.real("epsilon", epsilon, "[0, inf)")
        self._start(
            _step,
            _Setup(self.mu, self.epsilon, self._rows(1)[0]),
            _State(prior_factor("P0", P0, self._theta0), np.zeros((self.n, self.n))),
        )
