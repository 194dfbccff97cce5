"""Concurrent learning with directional forgetting (DF-CL), after Tsuruhara and Ito."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.factor import assign, expand, full_rank
from rlsblocks.engine.jit import allocating, inlined
from rlsblocks.estimators._descent import DescentEstimator, descend
from rlsblocks.estimators._inner import move, normalise, remember
from rlsblocks.estimators.base import Options, forgotten_share
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Setup(NamedTuple):
    mu: float
    scratch: Array
    spare: Array
    change: Array


class _State(NamedTuple):
    omega: Array
    peaks: Array
    gain: Array


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    row, memory = sample.row, setup.scratch[:-1]
    normalise(sample, theta)
    assign(setup.spare, row, 1.0)
    remember(state.omega, state.peaks, setup.spare, setup.mu, setup.scratch)  # Algorithm 1
    expand(state.omega, memory)
    state.gain[0] = descend(setup.change, row, memory, _largest_eigenvalue(memory))
    move(theta, setup.change, state.omega)
    return progress(full_rank(state.omega))


@allocating
def _largest_eigenvalue(memory: Array) -> float:
    return np.linalg.eigvalsh(memory[:, : memory.shape[0]])[-1]


class DirectionalCL(DescentEstimator):
    """Concurrent learning on the two-layer law's inner Ω and M: a reconstruction of DF-CL.

    ::

        θ̂ ← θ̂ + η[φe/m² − (Ωθ̂ − M)]
        η = m²/(2φᵀφ + λmax(Ω)·m²),  m² = 1 + φᵀφ,  e = y − φᵀθ̂

    Without noise ‖θ̂ − θ‖ never grows. The covariance reported is η·I.

    Parameters
    ----------
    n : int
        The number of parameters.
    mu : float in [0, 1)
        The share of Ω and M forgotten along φ.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    def __init__(self, n: int, mu: float = 0.5, **options: Unpack[Options]) -> None:
        super().__init__(n, **options)
        self.mu = forgotten_share(mu)
        self._start(
            _step,
            _Setup(self.mu, self._rows(self.n + 1), self._rows(1)[0], np.zeros_like(self._theta0)),
            _State(self._rows(self.n), np.zeros(self.n), self._first_gain()),
        )
