"""An RST controller that is designed afresh from θ̂ at each sample."""

from __future__ import annotations

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.controllers.placement import NoDesign, Placer

# An unstable loop is held here, where its signals are still finite and the diagram runs on.
_LARGEST = 1e100


class Regulator:
    """Its state is [usable, gains, past u, past y, past r], each past newest first."""

    def __init__(self, placer: Placer, limits: tuple[float, float]) -> None:
        self._placer = placer
        self._low, self._high = max(limits[0], -_LARGEST), min(limits[1], _LARGEST)
        R, S, T = placer.R, placer.S, placer.T
        self.gains = slice(1, 1 + T.stop)
        self._past = slice(self.gains.stop, None)
        self._signs = np.where(np.arange(T.stop) < T.start, -1.0, 1.0)
        # Where this sample's y and r go, among the signals that the gains multiply.
        self._y, self._r, self._keeps_u = S.start, T.start, R.stop > 0
        self.initial = np.zeros(1 + 2 * T.stop)
        self.initial[1 + T.start] = 1.0  # u = r, until there is a design
        self._designed: tuple[bytes, Array | None] = (b"", None)

    def step(self, x: Array, r: float, y: float, theta: Array) -> tuple[float, Array]:
        """Return u and the next state."""
        following, gains = x.copy(), self._design(theta)
        following[0] = gains is not None
        if gains is not None:
            following[self.gains] = gains
        signals = following[self._past]
        signals[self._y], signals[self._r] = y, r
        wanted = float((following[self.gains] * self._signs).dot(signals))
        u = min(max(wanted, self._low), self._high)
        if u == 0.0 and gains is None and not x[1 : 1 + self._r].any():
            u = min(max(-wanted, self._low), self._high)  # the limits bar u = r, so try −r
        # Keeping the limited u, and not the wanted one, is what prevents windup.
        signals[1:] = signals[:-1]
        if self._keeps_u:
            signals[0] = u
        return u, following

    def _design(self, theta: Array) -> Array | None:
        key = theta.tobytes()
        if key != self._designed[0]:
            try:
                self._designed = key, self._placer.design(theta)
            except NoDesign:
                self._designed = key, None
        return self._designed[1]
