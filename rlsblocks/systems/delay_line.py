"""φ formed a sample at a time, for blocks and I/O systems."""

from __future__ import annotations

import math

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.systems.structure import Structure


class DelayLine:
    """A structure's φ as a pure function of a state vector, which starts at zero.

    The state is each signal's past, newest first, and then the last [φ, y] if φ has residuals.
    """

    def __init__(self, structure: Structure) -> None:
        taps = structure._taps
        signals = range(1 + structure.inputs)
        depth = [max((lag for s, lag in taps if s == signal), default=0) for signal in signals]
        past = [(signal, lag) for signal in signals for lag in range(1, depth[signal] + 1)]
        # Both functions only pick from [past, 1, present y, present inputs].
        place = {tap: i for i, tap in enumerate([*past, "one", *((s, 0) for s in signals)])}
        tail = [place["one"]] * (structure.nc + structure.offset)
        self._phi = np.array([place[tap] for tap in taps] + tail, dtype=int)
        self._shift = np.array([place[signal, lag - 1] for signal, lag in past], dtype=int)
        self._past = len(past)
        self._residuals = slice(len(taps), len(taps) + structure.nc)
        last_row = structure.n + 1 if structure.nc else 0
        self.initial: Array = np.zeros(max(self._past + last_row, 1))
        self.feedthrough = structure.nc > 0 or 0 in structure.nk

    def phi(self, x: Array, u: list[float], theta: Array | None = None) -> Array:
        """The φ that predicts the present y. `theta` is the estimate after the last sample."""
        phi = self._pool(x, 0.0, u)[self._phi]
        if theta is not None:
            last_phi, last_y = x[self._past : -1], x[-1]
            residual = last_y - last_phi.dot(theta)
            # A gap would otherwise pass from each residual to the next for ever.
            newest = residual if math.isfinite(residual) else 0.0
            phi[self._residuals] = newest, *last_phi[self._residuals][:-1]
        return phi

    def advance(self, x: Array, y: float, u: list[float], theta: Array | None = None) -> Array:
        past = self._pool(x, y, u)[self._shift]
        if theta is not None:
            return np.concatenate((past, self.phi(x, u, theta), (y,)))
        return past if past.size else x

    def _pool(self, x: Array, y: float, u: list[float]) -> Array:
        return np.concatenate((x[: self._past], (1.0, y, *u)))
