"""A binary test signal that starts tiny, and grows until the plant answers."""

from __future__ import annotations

from dataclasses import dataclass

from rlsblocks._checks import Array
from rlsblocks.engine.parts import Part
from rlsblocks.engine.vectors import clip, fill, median, push

# Its amplitude goes from the first share of the limits' range to at most the second.
_FIRST, _MOST = 1e-3, 0.25
# It grows quickly until y has gone this share of the way to r, and then slowly.
_ANSWER, _QUICKLY, _SLOWLY = 0.05, 0.45, 1.03
# It stops once y has gone this share of the way, and this many times as far as noise takes it.
_ENOUGH, _PLAIN = 0.7, 40.0
_FIRST_MEDIAN = 3
# A reading so many times further off than r and the answer is a spike, at most so many times.
_FAR, _MOST_DOUBTS = 10.0, 2
# y has answered once it has gone the first share of the way, and this many times as far as noise.
_AUDIBLE = 8.0
# After so many ticks r may be out of its reach, so any answer will do.
_DEAF = 100
# Each level lasts one tick longer after so many ticks, which suits ever slower plants.
_SLOWING, _SLOWEST = 12, 50


@dataclass
class Probe(Part):
    low: float
    high: float
    delay: int
    past: Array
    heard: bool = False  # whether y has answered
    doubted: int = 0
    ticks: int = 0
    left: int = 0  # ticks at this level
    random: int = 1
    sign: float = 1.0
    amplitude: float = 0.0
    centre: float = 0.0
    start: float = 0.0  # y when it began
    jitter: float = 0.0  # how far y went from there before the probe could show
    answer: float = 0.0  # the farthest that y has gone from there

    def begin(self, u: float) -> None:
        self.heard, self.ticks, self.left, self.answer = False, 0, 0, 0.0
        self.centre, self.amplitude = u, _FIRST * (self.high - self.low)

    def rules_out(self, r: float, y: float) -> bool:
        """Whether y lies far beyond anything that the probe can have caused. It says so seldom."""
        reach = _FAR * (abs(r - self.start) + self.answer)
        far = self.doubted < _MOST_DOUBTS and self.ticks > 0 and abs(y - self.start) > reach > 0.0
        self.doubted += int(far)
        return far

    def signal(self, r: float, reading: float) -> float:
        if self.ticks == 0:
            fill(self.past, reading)
        push(self.past, reading)
        y = median(self.past)
        self.ticks = min(self.ticks + 1, _SLOWING * _SLOWEST)
        if self.ticks <= _FIRST_MEDIAN:
            self.start = y  # by then a spike at the start has left the median
        gap, moved = abs(r - self.start), abs(y - self.start)
        self.answer = max(self.answer, moved)
        if self.ticks <= 2 * _FIRST_MEDIAN:
            self.jitter = self.answer
        audible = max(_ANSWER * gap, _AUDIBLE * self.jitter)
        self.heard = self.answer > audible or self.ticks > _DEAF
        if self.answer < _ANSWER * gap:
            self.amplitude *= 1.0 + _QUICKLY / self.delay
        elif self.answer < _ENOUGH * gap or self.answer <= _PLAIN * self.jitter:
            self.amplitude *= _SLOWLY
        self.amplitude = min(self.amplitude, _MOST * (self.high - self.low))
        if self.left == 0:
            self.random = (75 * self.random + 74) % 65537  # Lehmer's generator
            self.sign = -self.sign
            self.left = (1 + self.random // 128 % 3) * (1 + self.ticks // _SLOWING)
        self.left -= 1
        middle = clip(self.centre, self.low + self.amplitude, self.high - self.amplitude)
        return middle + self.sign * self.amplitude
