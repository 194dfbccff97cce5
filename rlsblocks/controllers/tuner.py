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
        start = self.samples - supervisor.correction.rows
        if supervisor.overdue() and estimator.last_switch < start - supervisor.correction.rows:
            estimator.switch(start + 1.0, self.samples - 1.0, False)  # it has missed the change
        if sure and self.probe.heard and supervisor.phase == Trust.TRUSTED:
            self.probing = False
        if self.probing and self.status != Trust.FAILING:
            self.status = Trust.LEARNING
        if self.probing and supervisor.phase == Trust.CHANGING:
            supervisor.forget()

    def knows_the_gain(self) -> bool:
        """With the wrong sign, u would sit at a limit and teach nothing more."""
        na, nb, estimator = self.planner.a.size, self.planner.b.size, self.estimator
        gain = total(estimator.estimate[na : na + nb])
        if not (gain != 0.0 and 0.0 <= estimator.variance < LARGEST):
            return False
        fill(self.phi, 0.0)
        fill(self.phi[na : na + nb], _SURE * math.sqrt(estimator.variance) / gain)
        return certainty(estimator.information, self.phi, self.spare) > 0.5

    def calm(self) -> None:
        """Smooth y for as long as its noise makes u chatter. A change must be seen in full."""
        control = self.planner
        move, before = control.past_du[0], self.last_move
        reversal = min(abs(move), abs(before)) if move * before < 0.0 else 0.0
        self.last_move = move if move != 0.0 else before
        excess = min(reversal / (_CHATTER * (control.high - control.low)), _MOST_EXCESS) - 1.0
        smoothing = control.smoothing + _CALMING * excess * (1.0 - control.smoothing)
        changing = self.supervisor.phase == Trust.CHANGING
        self.upset = _UPSET if changing else max(self.upset - 1.0, 0.0)
        control.smoothing = 0.0 if self.upset > 0.0 else clip(smoothing, 0.0, _SMOOTHEST)

    def is_stuck(self) -> bool:
        """Whether u has sat at a limit for long, and brought y no nearer. The sign may be wrong."""
        control = self.planner
        if control.low < control.u < control.high or control.past_du[0] != 0.0:
            self.pinned, self.pinned_at = 0.0, control.y
        self.pinned += 1.0
        lost = abs(control.y - control.r) >= abs(self.pinned_at - control.r)
        return lost and self.pinned > control.delay + _HORIZONS * control.response.size

    def caution(self) -> float:
        """Move u less just after a change, and once a failing model has driven it to a limit."""
        control, supervisor = self.planner, self.supervisor
        if self.status != Trust.FAILING:
            self.wariness = max(_EASING * self.wariness, 1.0)
        elif supervisor.audit.certain() and not control.low < control.u < control.high:
            self.wariness = min(_WARY * self.wariness, _MOST_WARY)
        if supervisor.phase != Trust.CHANGING:
            return self.wariness
        fresh = max(1.0 - supervisor.correction.rows / _BLIND_SAMPLES, 0.0)
        return self.wariness * (1.0 + _BLIND * (control.delay - 1) * fresh)


class SelfTuner(Runner):
    """An adaptive controller that needs only the plant's orders, the limits on u and a horizon.

    It probes the plant gently in open loop until it knows it. Then `OutputError` estimates,
    a `Supervisor` guards the estimate, and `GPC` controls.

    Parameters
    ----------
    na, nb, nk : int
        The plant's orders, and its delay of at least 1. One order too many does no harm.
    limits : (float, float)
        The least and the greatest u. They also tell it the scale of u.
    horizon : int
        About how many samples y should take to settle.
    u0 : float, optional
        The input that the plant has at the start; by default the nearest to zero.
    """

    _CURE = "make a new tuner"

    def __init__(
        self,
        na: int = 2,
        nb: int = 2,
        nk: int = 1,
        limits: Any = (-10, 10),
        horizon: int = 10,
        *,
        u0: float | None = None,
    ) -> None:
        self.na, self.nb, self.nk = orders = single_input(na, nb, nk)
        self.limits = low, high = check.limits("limits", limits)
        if not high - low < LARGEST:
            raise ValueError(
                f"limits must be finite, as they set the size of the probe, not {limits}"
            )
        self.horizon, self.u0 = horizon, u0
        control = planner(orders, horizon, _MOVES, self.limits)
        if u0 is not None:
            control.u = check.real("u0", u0, f"[{low}, {high}]", "it must lie within the limits")
        structure = Structure(*orders, offset=True)
        zeros = np.zeros(structure.n)
        parts = (
            Probe(low, high, self.nk, np.zeros(3)),
            null_space(structure, zeros),
            supervision(*orders[:2]),
        )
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
