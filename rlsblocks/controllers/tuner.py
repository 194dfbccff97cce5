"""A whole adaptive loop in one step: probe, estimator, supervisor and predictive controller."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.controllers.base import single_input
from rlsblocks.controllers.gpc import Planner, planner
from rlsblocks.controllers.probe import Probe
from rlsblocks.controllers.supervisor import Supervision, Trust, supervision
from rlsblocks.engine.factor import certainty
from rlsblocks.engine.machine import Machine
from rlsblocks.engine.parts import Part
from rlsblocks.engine.polynomials import total
from rlsblocks.engine.runner import Runner
from rlsblocks.engine.vectors import LARGEST, assign, clip, fill
from rlsblocks.estimators.output_error.law import NullSpace, null_space
from rlsblocks.estimators.status import Status
from rlsblocks.systems.structure import Structure

if TYPE_CHECKING:
    from typing_extensions import Self

_MOVES = 3
# An estimate is used once its B(1) is known to within one part in this many.
_SURE = 4.0
# The wariness grows by this factor a tick, up to a limit, and eases by the last factor.
_WARY, _MOST_WARY, _EASING = 1.5, 1e3, 0.97
# u chatters if it reverses by this share of its range a tick. The smoothing moves at this pace for
# each such share too much, counting so many at most, and has this limit.
_CHATTER, _CALMING, _MOST_EXCESS, _SMOOTHEST = 0.09, 0.03, 10.0, 0.9
_UPSET = 20.0  # samples after a change, in which reversals are no chatter
# The probe starts again after so many horizons at a limit with nothing gained.
_HORIZONS = 3
# Just after a change, each move that must be made before the first one shows adds this much weight.
# It fades over so many samples.
_BLIND, _BLIND_SAMPLES = 100.0, 9.0


@dataclass
class Tuning(Part):
    status: int
    started: bool
    probing: bool
    samples: float
    wariness: float  # a factor on the weight of moves, while the model fails
    pinned: float  # for how many samples u has sat at a limit
    pinned_at: float  # and y when that began
    last_move: float
    upset: float
    offered: Array
    phi: Array
    input: Array
    spare: Array
    probe: Probe
    estimator: NullSpace
    supervisor: Supervision
    planner: Planner

    def update(self, r: float, y: float) -> float:
        estimator, control = self.estimator, self.planner
        if not self.started:
            if not abs(y) < LARGEST:
                return control.u
            # As far as anyone knows, the plant has been resting where it is.
            fill(estimator.delays.past[0], y)
            fill(estimator.delays.past[1], control.u)
            self.probe.begin(control.u)
            self.started = True

        if self.probing and self.probe.rules_out(r, y):  # so early, the estimator could not tell
            y = math.nan
        self.supervise(y)
        if self.probing:
            control.observe(r, y)
            self.input[0] = control.apply(self.probe.signal(control.r, control.y))
        else:
            control.caution = self.caution()
            self.calm()
            self.input[0] = control.update(r, y, self.supervisor.theta)
            if self.is_stuck():
                self.status, self.probing, self.pinned = Trust.FAILING, True, 0.0
                self.probe.begin(control.u)

        verdict = estimator.step(self.input, y, True, self.samples)
        # While probing, a switch is a doubt too, and stands until the long model is heard again.
        if self.probing and not estimator.reduced:
            self.supervisor.audit.suspect |= verdict == Status.SWITCHED
        elif verdict != Status.HELD and verdict != Status.SKIPPED:
            self.supervisor.audit.suspect = verdict == Status.POOR_MODEL
        self.samples += 1.0
        return self.input[0]

    def supervise(self, y: float) -> None:
        estimator, supervisor = self.estimator, self.supervisor
        # At rest the data cannot tell a gain from an offset, and a failing loop teaches nothing.
        sure = self.knows_the_gain() and not (supervisor.audit.suspect and self.wariness > 1.0)
        assign(self.offered, estimator.estimate)
        if not (sure or self.probing):
            fill(self.offered, math.nan)
        estimator.delays.form(self.phi, self.input, estimator.estimate)
        self.status = supervisor.update(self.phi, y, self.offered)
        start: list[Any] = [Trust.LEARNING, False, True, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]
        start += [zeros, zeros, np.zeros(1), zeros, *parts, control]
        self._machine = Machine(Tuning(*start), "SelfTuner")

    def update(self, r: float, y: float) -> float:
        """Take this tick's samples, and return the input to hold until the next tick.

        Parameters
        ----------
        r, y : float
            The reference and the measured output. One that is not finite is passed over.
        """
        return float(self._machine.call("update", check.number("r", r), check.number("y", y)))

    def compile(self) -> Self:
        """Compile now, so that no later `update` stalls. Returns the tuner, unchanged."""
        self._machine.compile("update", 0.0, 0.0)
        return self

    @property
    def u(self) -> float:
        """The latest input."""
        return float(self._machine.part.planner.u)

    @property
    def theta(self) -> Array:
        """The na + nb parameters of the model in force."""
        return self._machine.part.supervisor.theta[:-1].copy()

    @property
    def status(self) -> Trust:
        """Whether it is learning, trusts its model, follows a change, or keeps failing."""
        return Trust(self._machine.part.status)
