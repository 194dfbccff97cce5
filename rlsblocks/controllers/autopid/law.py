"""A PID law in velocity form, so that new gains and manual mode bring no bump."""

from __future__ import annotations

from dataclasses import dataclass

from rlsblocks._checks import Array
from rlsblocks.engine.parts import Part

# As a share of b·Ti. With all of it, u would leave a limit only once y had reached r.
_TRACKING_TIME = 0.7


@dataclass
class FilteredPid(Part):
    """v = kp·(b·r − y) + ki·Σ(r − y) − kd·Δy, on low-passed r and y. Times are in samples."""

    gains: Array  # kp, ki, kd, the filter's time constant, and b
    v: float  # the output, before any limit
    r: float = 0.0
    y: float = 0.0
    slope: float = 0.0

    def step(self, r: float, y: float) -> None:
        gains, take = self.gains, 1.0 / (1.0 + self.gains[3])
        r_move, slope = take * (r - self.r), take * (y - self.y)
        self.r += r_move
        self.y += slope
        self.v += gains[0] * (gains[4] * r_move - slope) + gains[1] * (self.r - self.y)
        self.v -= gains[2] * (slope - self.slope)
        self.slope = slope

    def track(self, achieved: float) -> None:
        """Back-calculation: draw v towards what the plant got, so that it does not wind up."""
        gains = self.gains
        time = _TRACKING_TIME * gains[4] * gains[0] / gains[1] if gains[1] != 0.0 else 1.0
        self.v += (achieved - self.v) / max(time, 1.0)

    def rest(self, r: float, y: float, v: float) -> None:
        self.r, self.y, self.slope, self.v = r, y, 0.0, v

    def tuned(self) -> bool:
        return self.gains[0] != 0.0 or self.gains[1] != 0.0
