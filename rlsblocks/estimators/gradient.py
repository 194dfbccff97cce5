"""Gradient descent on the latest prediction error, plain or normalised."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine import diagnostics as diagnose
from rlsblocks.engine.factor import add, dot, extend_span
from rlsblocks.engine.jit import inlined
from rlsblocks.estimators.base import GAIN_DIAGNOSTICS, Estimator, Options
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Setup(NamedTuple):
    gamma: float
    alpha: float
    normalized: float


class _State(NamedTuple):
    gain: Array
    span: Array


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    phi = sample.phi
    gain = setup.gamma / (setup.alpha + dot(phi, phi)) if setup.normalized else setup.gamma
    for output in range(theta.shape[0]):
        add(theta[output], phi, gain * (sample.y[output] - dot(phi, theta[output])))
    state.gain[0] = gain
    return progress(extend_span(state.span, phi, sample.row))


class _GradientEstimator(Estimator):
    available_diagnostics = GAIN_DIAGNOSTICS

    def _descend(self, setup: _Setup) -> None:
        gain = np.array([setup.gamma / setup.alpha])
        self._start(_step, setup, _State(gain, np.zeros((self.n, self.n))))

    def _information(self, state: _State) -> Array:
        return diagnose.scalar_factor(state.gain, self.n)


class NormalizedGradient(_GradientEstimator):
    """The normalised gradient, or NLMS: θ̂ ← θ̂ + γφ(y − φᵀθ̂)/(α + φᵀφ).

    Without noise ‖θ̂ − θ‖ never grows. The covariance reported is I·γ/(α + φᵀφ).

    Parameters
    ----------
    n : int
        The number of parameters.
    gamma : float in (0, 2)
        The step size; 1 fits the latest sample.
    alpha : float
        Keeps the step small when φ is.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    def __init__(
        self, n: int, gamma: float = 1.0, alpha: float = 1e-3, **options: Unpack[Options]
    ) -> None:
        super().__init__(n, **options)
        self.gamma = check.real("gamma", gamma, "(0, 2)", "a larger step is unstable")
        self.alpha = check.real("alpha", alpha, "[1e-100, inf)")
        self._descend(_Setup(self.gamma, self.alpha, True))


class Gradient(_GradientEstimator):
    """The plain gradient, or LMS: θ̂ ← θ̂ + γφ(y − φᵀθ̂).

    It is stable while γφᵀφ < 2. Once θ̂ passes 1e100 it is held, and the status is "diverged".
    The covariance reported is γ·I.

    Parameters
    ----------
    n : int
        The number of parameters.
    gamma : float
        The step size.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    def __init__(self, n: int, gamma: float = 0.01, **options: Unpack[Options]) -> None:
        super().__init__(n, **options)
        self.gamma = check.real("gamma", gamma, "(0, inf)")
        self._descend(_Setup(self.gamma, 1.0, False))
