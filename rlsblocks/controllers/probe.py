"""A binary test signal that starts tiny, and grows until the plant answers."""

from __future__ import annotations

from dataclasses import dataclass

from rlsblocks.engine.parts import Part
from rlsblocks.engine.vectors import clip

# Its amplitude goes from the first share of the limits' range to at most the second.
_FIRST, _MOST = 1e-3, 0.25
# It doubles at each tick until y has gone this share of the way to r, and then grows slowly.
_ANSWER, _SLOWLY = 0.05, 1.03
# Each level lasts one tick longer after so many ticks, which suits ever slower plants.
_SLOWING, _SLOWEST = 12, 50


@dataclass
class Probe(Part):
    low: float
    high: float
    delay: int
    ticks: int = 0
    left: int = 0  # ticks at this level
    random: int = 1
    sign: float = 1.0
    amplitude: float = 0.0
    centre: float = 0.0
    start: float = 0.0  # y when it began
    answer: float = 0.0  # the farthest that y has gone from there

    def begin(self, u: float, y: float) -> None:
        self.ticks, self.left, self.answer = 0, 0, 0.0
        self.centre, self.start, self.amplitude = u, y, _FIRST * (self.high - self.low)

    def signal(self, r: float, y: float) -> float:
        self.ticks = min(self.ticks + 1, _SLOWING * _SLOWEST)
        self.answer = max(self.answer, abs(y - self.start))
        if self.answer < _ANSWER * abs(r - self.start):
            self.amplitude *= 1.0 + 1.0 / self.delay
        self.amplitude = min(_SLOWLY * self.amplitude, _MOST * (self.high - self.low))
        if self.left == 0:
            self.random = (75 * self.random + 74) % 65537  # Lehmer's generator
            self.sign = -self.sign
            self.left = (1 + self.random // 128 % 3) * (1 + self.ticks // _SLOWING)
        self.left -= 1
        middle = clip(self.centre, self.low + self.amplitude, self.high - self.amplitude)
        return middle + self.sign * self.amplitude
