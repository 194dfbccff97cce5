"""The controllers between a block's ports. A place of 0 stands for a port that it does not have."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from rlsblocks._checks import Array
from rlsblocks.controllers.autopid.loop import PidTuning
from rlsblocks.controllers.supervisor import Supervision
from rlsblocks.controllers.tuner import Tuning
from rlsblocks.engine.stage import BlockPart
from rlsblocks.engine.vectors import assign


@dataclass
class Controlling(BlockPart):
    """u holds r, y and the plant's parameters."""

    usable_at: int
    gains_at: int
    core: Any

    def update(self, t: float, u: Array) -> None:
        self.core.update(u[0], u[1], u[2:])

    def output(self, t: float, u: Array, y: Array) -> None:
        y[0] = self.core.u
        if self.usable_at > 0:
            y[self.usable_at] = int(self.core.usable)
        if self.gains_at > 0:
            self.write_gains(y[self.gains_at :])

    def write_gains(self, gains: Array) -> None:
        """For a design that has some."""


@dataclass
class Placing(Controlling):
    def write_gains(self, gains: Array) -> None:
        r, s = self.core.R.size - 1, self.core.S.size
        assign(gains[:r], self.core.R[1:])
        assign(gains[r : r + s], self.core.S)
        assign(gains[r + s : r + s + self.core.T.size], self.core.T)


@dataclass
class AdaptingPid(Controlling):
    def write_gains(self, gains: Array) -> None:
        assign(gains[:3], self.core.gains)


@dataclass
class Supervising(BlockPart):
    """u holds φ, y and the estimate."""

    core: Supervision

    def update(self, t: float, u: Array) -> None:
        n = u.size // 2
        self.core.update(u[:n], u[n], u[n + 1 :])

    def output(self, t: float, u: Array, y: Array) -> None:
        assign(y[: y.size - 1], self.core.theta)
        y[y.size - 1] = self.core.status


def manual_input(u: Array, place: int) -> float:
    """A wire carries no NaN, so a switch comes before the operator's input."""
    return u[place + 1] if place > 0 and u[place] != 0.0 else math.nan


@dataclass
class SelfTuning(BlockPart):
    manual_at: int
    core: Tuning

    def update(self, t: float, u: Array) -> None:
        self.core.update(u[0], u[1], manual_input(u, self.manual_at))

    def output(self, t: float, u: Array, y: Array) -> None:
        y[0], y[y.size - 1] = self.core.valve.u, self.core.status
        assign(y[1 : y.size - 1], self.core.supervisor.theta)


@dataclass
class SelfTuningPid(BlockPart):
    manual_at: int
    applied_at: int
    feedforward_at: int
    limits_at: int
    units: Array  # of the gains
    core: PidTuning
    started: bool = False

    def update(self, t: float, u: Array) -> None:
        if self.limits_at > 0:
            self.core.valve.limit(u[self.limits_at], u[self.limits_at + 1])
        applied = u[self.applied_at] if self.applied_at > 0 and self.started else math.nan
        feedforward = u[self.feedforward_at] if self.feedforward_at > 0 else 0.0
        self.core.update(u[0], u[1], manual_input(u, self.manual_at), applied, feedforward)
        self.started = True

    def output(self, t: float, u: Array, y: Array) -> None:
        y[0], y[y.size - 1] = self.core.valve.u, self.core.status
        for i in range(self.units.size):
            y[1 + i] = self.core.pid.gains[i] * self.units[i]
