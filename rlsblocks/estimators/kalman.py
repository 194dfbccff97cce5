"""The Kalman filter for parameters that follow a random walk."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine import diagnostics as diagnose
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, extend_span, release, solve
from rlsblocks.engine.jit import inlined
from rlsblocks.engine.prior import prior_factor, square
from rlsblocks.estimators.base import Estimator, Options
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Setup(NamedTuple):
    weight: float
    drifts: Array  # Q is the sum of qqᵀ over these rows
    spare: Array


class _State(NamedTuple):
    information: Array
    span: Array


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    absorb(state.information, sample.row, setup.weight, NEW_DIRECTION)
    solve(state.information, theta)
    for i in range(setup.drifts.shape[0]):
        release(state.information, setup.drifts[i], 1.0, setup.spare)  # P ← P + qqᵀ
    return progress(extend_span(state.span, sample.phi, setup.spare))


class Kalman(Estimator):
    """The Kalman filter for θ(k+1) = θ(k) + w(k) and y = φᵀθ + v.

    ::

        P ← P − PφφᵀP/(σ² + φᵀPφ)
        θ̂ ← θ̂ + Pφ(y − φᵀθ̂)/σ²
        P ← P + Q

    The covariance and standard errors are those after the last line, and are only as right as
    Q and σ² are.

    Parameters
    ----------
    n : int
        The number of parameters.
    Q : float, diagonal or matrix
        The covariance of w. Zero holds a parameter constant.
    P0 : float, diagonal or matrix
        The first covariance; inf for an exact start.
    noise_variance : float
        σ², the variance of v.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    available_diagnostics = (*Estimator.available_diagnostics, "std_error")

    def __init__(
        self,
        n: int,
        Q: ArrayLike = 1e-4,
        P0: ArrayLike = 1000,
        noise_variance: float = 1.0,
        **options: Unpack[Options],
    ) -> None:
        super().__init__(n, **options)
        self.Q, self.P0 = Q, P0
        self.noise_variance = check.real("noise_variance", noise_variance, "[1e-100, 1e100]")
        self._start(
            _step,
            _Setup(1.0 / self.noise_variance, _drifts(Q, self.n), self._rows(1)[0]),
            _State(prior_factor("P0", P0, self._theta0), np.zeros((self.n, self.n))),
        )

    def _std_error(self, state: _State, theta: Array) -> Array:
        ones = np.ones(theta.shape[:-1])
        return diagnose.standard_errors(state.information, ones, ones[..., 0])


def _drifts(Q: ArrayLike, n: int) -> Array:
    matrix = check.finite("Q", square("Q", Q, n))
    # At a unit diagonal, parameters in small units keep their digits.
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values[0] < -1e-10:
        raise ValueError("Q must be positive semidefinite: no variance or eigenvalue below 0")
    moving = values > 1e-14
    return (vectors[:, moving] * np.sqrt(values[moving])).T * scale
