"""Blocks with no state, as steps. Their inputs have been broadcast to the size of the output."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rlsblocks._checks import Array
from rlsblocks.engine.stage import BlockPart
from rlsblocks.engine.vectors import assign, clip, dot


@dataclass
class Copy(BlockPart):
    def output(self, t: float, u: Array, y: Array) -> None:
        assign(y, u)


@dataclass
class Sum(BlockPart):
    signs: Array

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            total = 0.0
            for port in range(self.signs.size):
                total += self.signs[port] * u[port * y.size + i]
            y[i] = total


@dataclass
class Product(BlockPart):
    powers: Array  # 1 to multiply by a port, and -1 to divide

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            total = 1.0
            for port in range(self.powers.size):
                factor = u[port * y.size + i]
                total = total * factor if self.powers[port] > 0.0 else total / factor
            y[i] = total


@dataclass
class InnerProducts(BlockPart):
    """Each entry of a matrix product. u holds a row and a column for each."""

    def output(self, t: float, u: Array, y: Array) -> None:
        length = u.size // (2 * y.size)
        for i in range(y.size):
            row = 2 * i * length
            y[i] = dot(u[row : row + length], u[row + length :])


@dataclass
class Gain(BlockPart):
    gain: Array

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = u[i] * self.gain[i]


@dataclass
class MatrixGain(BlockPart):
    matrix: Array

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = dot(self.matrix[i], u)


@dataclass
class Saturation(BlockPart):
    low: Array
    high: Array

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = clip(u[i], self.low[i], self.high[i])


@dataclass
class Deadband(BlockPart):
    low: float
    high: float

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = u[i] - clip(u[i], self.low, self.high)


@dataclass
class Switch(BlockPart):
    """u is the first choice, the second, and the selector."""

    logical: bool  # whether any selector but zero picks the first
    threshold: float  # or else one of at least this

    def output(self, t: float, u: Array, y: Array) -> None:
        selector = u[u.size - 1]
        first = selector != 0.0 if self.logical else selector >= self.threshold
        assign(y, u[0 if first else y.size :])


@dataclass
class Magnitude(BlockPart):
    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = abs(u[i])


@dataclass
class Sign(BlockPart):
    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = int(u[i] > 0.0) - int(u[i] < 0.0)


@dataclass
class Power(BlockPart):
    exponent: float

    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = u[i] ** self.exponent


@dataclass
class SignedRoot(BlockPart):
    def output(self, t: float, u: Array, y: Array) -> None:
        for i in range(y.size):
            y[i] = math.copysign(math.sqrt(abs(u[i])), u[i])
