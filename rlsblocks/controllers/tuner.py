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
from rlsblocks.engine.vectors import LARGEST, clip, fill, scale
from rlsblocks.estimators.output_error.law import NullSpace, null_space
from rlsblocks.estimators.status import Status
from rlsblocks.systems.structure import Structure

if TYPE_CHECKING:
    from typing_extensions import Self

_MOVES = 3
# The loop closes once B(1) is known to within one part in this many.
_SURE = 4.0
# While the model fails, the weight on moves grows by this factor a tick, up to a limit. It eases
# by the last factor.
_WARY, _MOST_CAUTION, _EASING = 1.1, 1e3, 0.995


@dataclass
class Tuning(Part):
    status: int
    started: bool
    probing: bool
    poor: bool  # whether the estimator found the orders too low
    samples: float
    phi: Array
    input: Array
    spare: Array
    probe: Probe
    estimator: NullSpace
    supervisor: Supervision
    planner: Planner

    def update(self, r: float, y: float) -> float:
        estimator, supervisor, control = self.estimator, self.supervisor, self.planner
        if not self.started:
            if not abs(y) < LARGEST:
                return control.u
            # As far as anyone knows, the plant has been resting where it is.
            fill(estimator.delays.past[0], y)
            fill(estimator.delays.past[1], control.u)
            self.probe.begin(control.u, y)
            self.started = True

        estimator.delays.form(self.phi, self.input, estimator.estimate)
        self.status = supervisor.update(self.phi, y, estimator.estimate)
        if self.probing and supervisor.phase == Trust.TRUSTED and self.knows_the_gain():
            self.probing = False
        if self.poor and not self.probing:
            self.status = Trust.FAILING
        factor = _WARY if self.status == Trust.FAILING else _EASING
        control.caution = clip(factor * control.caution, 1.0, _MOST_CAUTION)

        if self.probing:
            if self.status != Trust.FAILING:
                self.status = Trust.LEARNING
            if supervisor.phase == Trust.CHANGING:
                supervisor.forget()
            control.observe(r, y)
            self.input[0] = control.apply(self.probe.signal(control.r, control.y))
        else:
            self.input[0] = control.update(r, y, supervisor.theta)

        verdict = estimator.step(self.input, y, True, self.samples)
        if verdict != Status.HELD and verdict != Status.SKIPPED:
            self.poor = verdict == Status.POOR_MODEL
        self.samples += 1.0
        return self.input[0]

    def knows_the_gain(self) -> bool:
        """With the wrong sign, u would sit at a limit and teach nothing more."""
        na, nb, estimator = self.planner.a.size, self.planner.b.size, self.estimator
        gain = total(estimator.estimate[na : na + nb])
        if not (gain != 0.0 and 0.0 <= estimator.variance < LARGEST):
            return False
        fill(self.phi, 0.0)
        fill(self.phi[na : na + nb], _SURE * math.sqrt(estimator.variance) / gain)
        return certainty(estimator.information, self.phi, self.spare) > 0.5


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
        parts = Probe(low, high, self.nk), null_space(structure, zeros), supervision(*orders[:2])
        start = Trust.LEARNING, False, True, False, 0.0, zeros, np.zeros(1), zeros
        self._machine = Machine(Tuning(*start, *parts, control), "SelfTuner")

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
