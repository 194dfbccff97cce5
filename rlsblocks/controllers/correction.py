"""A first guess at the new plant, from the few samples since the old model failed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, release, solve
from rlsblocks.engine.parts import Part
from rlsblocks.engine.vectors import FAINTEST, add, assign, clear, dot, fill

# The prior on a change, as deviations: each aᵢ moves by this share of their size,
_OF_A = 0.5
# B by this share of itself, and each bᵢ by this share of their size besides.
_OF_GAIN, _OF_B = 1.5, 0.15
# An account of the errors holds while it leaves less than so many noise variances a sample.
_UNEXPLAINED = 9.0


@dataclass
class Correction(Part):
    """Three accounts of the old model's errors: one bad reading, a load, or a new plant."""

    na: int
    rows: int
    noise: float
    squares: float  # of the errors
    total: float
    along: float  # their product with the mark of a bad reading, (1, −a₁, −a₂, …)
    mark: float  # and its own square
    old: Array
    centre: Array  # the operating point, round which A and B change
    factor: Array  # in the change of [a, b, the level]
    change: Array
    row: Array
    spare: Array

    def begin(self, theta: Array, centre: Array, noise: float) -> None:
        n, na = self.old.size - 1, self.na
        assign(self.old, theta)
        assign(self.centre, centre)
        self.rows, self.noise = 0, noise
        self.squares, self.total, self.along, self.mark = 0.0, 0.0, 0.0, 0.0
        clear(self.factor)
        fill(self.row, 0.0)
        for i in range(n):
            terms, share = theta[:na] if i < na else theta[na:n], _OF_A if i < na else _OF_B
            self.factor[i, i] = terms.size / max(share * share * dot(terms, terms), FAINTEST)
            self.row[i] = 0.0 if i < na else _OF_GAIN * theta[i]
        self.factor[n, n] = 1.0 / noise
        release(self.factor, self.row[: n + 1], 1.0, self.spare)

    def take(self, phi: Array, y: float) -> None:
        n, error = self.old.size - 1, y - dot(phi, self.old)
        mark = 1.0 if self.rows == 0 else -self.old[self.rows - 1] if self.rows <= self.na else 0.0
        self.rows += 1
        self.squares, self.total = self.squares + error * error, self.total + error
        self.along, self.mark = self.along + mark * error, self.mark + mark * mark
        for i in range(n):
            self.row[i] = phi[i] - self.centre[i]
        self.row[n], self.row[n + 1] = phi[n], error
        absorb(self.factor, self.row, 1.0 / self.noise, NEW_DIRECTION)

    def is_bad_reading(self) -> bool:
        return self.explained(self.along * self.along / self.mark)

    def is_load(self) -> bool:
        return self.explained(self.total * self.total / self.rows)

    def explained(self, share: float) -> bool:
        return self.squares - share <= _UNEXPLAINED * self.noise * max(self.rows - 1, 1)

    def guess(self, theta: Array) -> None:
        n = self.old.size - 1
        assign(theta, self.old)
        if self.is_bad_reading():
            return
        if self.is_load():
            theta[n] += self.total / self.rows
            return
        solve(self.factor, self.change)
        add(theta, self.change[0], 1.0)
        theta[n] -= dot(self.change[0, :n], self.centre)


def correction(na: int, n: int) -> Correction:
    arrays = np.zeros(n + 1), np.zeros(n), np.zeros((n + 1, n + 2)), np.zeros((1, n + 1))
    return Correction(na, 0, 0.0, 0.0, 0.0, 0.0, 0.0, *arrays, np.zeros(n + 2), np.zeros(n + 2))
