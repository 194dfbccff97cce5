"""How fast θ drifts: a fit for each pace, and the evidence for each from its predictions.

Pace 0 is the steady fit, which its owner keeps. The *levels* forget, as suits a random walk. The
*trends* forget too, and fit a rate of change beside θ. The last trend forgets nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, fade, pivot_row, solve
from rlsblocks.engine.parts import Part
from rlsblocks.engine.vectors import LARGEST, add, assign, clear, copy, dot, fill

# Memories in samples. They are close enough for the best to be within 10 % of any between.
_LEVELS = (3, 8, 20, 50, 125, 300, 800, 2000)
_TRENDS = (20, 60, 200, 600, 2000, math.inf)
# In nats: the prior against any drift, and against a change of pace at one sample.
_HEAD_START = 4.0
_CHANGE_OF_PACE = 10.0
# A pace this many nats behind the leader is left out of the average.
_CONTENDING = 3.0
# Errors are scored as Student's t with these degrees of freedom, so that no one sample decides.
_TAILS = 8.0
# No level renews more than this share of its tether a tick, or the tether would outweigh its data.
_RENEWED = 0.008
# In nats, over its memory: the doubt of a level that has taken what may be an outlier.
_SHAKEN = 10.0
# The end of a fitted line has four times the variance of its middle.
_END_OF_LINE = 0.25


@dataclass
class Paces(Part):
    leader: int
    turn: int
    keeps: Array  # the forgetting factor of each level, then of each trend
    regrets: Array  # each pace's −log likelihood, less that of the best
    estimates: Array  # each pace's θ, then its change a sample
    levels: Array
    trends: Array  # factors in [θ, change a sample]
    row: Array

    def seed(self, fit: Array, samples: float, doubted: bool) -> None:
        """Start the paces from the steady fit, with a trend of 0 ± its error over its length.

        If that fit is `doubted` the levels go on as they were, and it has to earn the lead.
        """
        n, count = self.levels.shape[1], self.levels.shape[0]
        for pace in range(self.regrets.size):
            if not (doubted and 1 <= pace <= count):
                self.regrets[pace] = _CHANGE_OF_PACE if doubted else 0.0
                assign(self.estimates[pace, :n], self.estimates[0])
                fill(self.estimates[pace, n:], 0.0)
        for j in range(0 if doubted else count):
            copy(self.levels[j], fit)
        self.elect()
        for j in range(self.trends.shape[0]):
            trend = self.trends[j]
            clear(trend)
            for i in range(n):
                assign(trend[i, :n], fit[i, :n])
                assign(trend[n + i, n : 2 * n], fit[i, :n])
                trend[i, 2 * n] = fit[i, n]
                trend[n + i, n + i] *= samples * samples

    def score(self, row: Array, variance: float) -> None:
        """Charge each pace for its prediction of this row."""
        n = row.size - 1
        for pace in range(self.regrets.size):
            error = row[n] - dot(row[:n], self.estimates[pace, :n])
            surprise = min(error * error / (_TAILS * variance), LARGEST)
            self.regrets[pace] += 0.5 * (_TAILS + 1.0) * math.log1p(surprise)
        self.elect()

    def elect(self) -> None:
        least = math.inf
        for pace in range(self.regrets.size):
            if self.regrets[pace] < least:
                self.leader, least = pace, self.regrets[pace]
        for pace in range(self.regrets.size):
            self.regrets[pace] = min(self.regrets[pace] - least, _CHANGE_OF_PACE)
        if self.regrets[0] <= _HEAD_START:
            self.leader = 0

    def age(self, fit: Array, share: float) -> None:
        """Let one tick pass, with each pace tethered to the steady fit by this share of it.

        So a pace cannot wind up, or wander in directions that its own samples do not test.
        """
        n, count = self.levels.shape[1], self.levels.shape[0]
        self.turn = (self.turn + 1) % n  # one direction a tick, n times as hard
        tether = n * share * fit[self.turn, self.turn]
        for j in range(count):
            fade(self.levels[j], self.keeps[j])
            pivot_row(fit, self.turn, self.row[: n + 1])
            renewed = min(1.0 - self.keeps[j], _RENEWED)
            absorb(self.levels[j], self.row[: n + 1], renewed * tether, NEW_DIRECTION)
        for j in range(self.trends.shape[0]):
            trend, keep = self.trends[j], self.keeps[count + j]
            for i in range(n):  # write the old θ as the new θ less its change
                trend[i, n + i] -= 1.0
                add(trend[i, n + i + 1 : 2 * n], trend[i, i + 1 : n], -1.0)
            fade(trend, keep)
            fill(self.row, 0.0)
            pivot_row(fit, self.turn, self.row[:n])
            self.row[2 * n] = fit[self.turn, n]
            renewed = max(1.0 - keep, 1.0 / max(fit[n, 0], 1.0))
            absorb(trend, self.row, renewed * tether, NEW_DIRECTION)

    def learn(self, row: Array, held: bool) -> float:
        """Take a row, and return what it adds to the residual sum of the last trend.

        The levels take held rows too, and so stand for the chance that they were no outliers.
        """
        n, count, loss = row.size - 1, self.levels.shape[0], 0.0
        for j in range(count):
            assign(self.row[: n + 1], row)
            absorb(self.levels[j], self.row[: n + 1], 1.0, NEW_DIRECTION)
            solve(self.levels[j], self.estimates[1 + j : 2 + j])
            if held:
                self.regrets[1 + j] += _SHAKEN * (1.0 - self.keeps[j])
        if held:
            self.elect()
        for j in range(0 if held else self.trends.shape[0]):
            fill(self.row, 0.0)
            assign(self.row[:n], row)
            self.row[2 * n] = row[n]
            weight = absorb(self.trends[j], self.row, 1.0, NEW_DIRECTION)
            loss = weight * self.row[2 * n] * self.row[2 * n]
            solve(self.trends[j], self.estimates[1 + count + j : 2 + count + j])
        return loss

    def average(self, theta: Array) -> None:
        """The steady θ unless drift is evident; then the paces', weighed by their likelihood."""
        if self.leader == 0:
            assign(theta, self.estimates[0])
            return
        total = 0.0
        fill(theta, 0.0)
        for pace in range(1, self.regrets.size):
            if self.regrets[pace] < _CONTENDING:
                weight = math.exp(-self.regrets[pace])
                add(theta, self.estimates[pace], weight)
                total += weight
        for i in range(theta.size):
            theta[i] /= total

    def describe(self, information: Array, fit: Array) -> None:
        """Write out the leader's factor for θ."""
        n, count = information.shape[0], self.levels.shape[0]
        for i in range(n):
            if self.leader == 0:
                assign(information[i], fit[i])
            elif self.leader <= count:
                assign(information[i], self.levels[self.leader - 1, i])
            else:
                assign(information[i], self.trends[self.leader - 1 - count, i])
                information[i, i] *= _END_OF_LINE


def paces(n: int) -> Paces:
    keeps = 1.0 - 1.0 / np.array([*_LEVELS, *_TRENDS])
    scores = np.zeros(1 + keeps.size), np.zeros((1 + keeps.size, 2 * n))
    fits = np.zeros((len(_LEVELS), n, n + 1)), np.zeros((len(_TRENDS), 2 * n, 2 * n + 1))
    return Paces(0, 0, keeps, *scores, *fits, np.zeros(2 * n + 1))
