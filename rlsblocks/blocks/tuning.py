"""The blocks that make an adaptive loop safe: the supervisor, and the whole self-tuner."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports, own_settings
from rlsblocks.controllers import stages, supervisor
from rlsblocks.controllers.autopid.tuner import SelfTuningPID
from rlsblocks.controllers.base import parameters
from rlsblocks.controllers.tuner import SelfTuner
from rlsblocks.engine.runner import machine_of
from rlsblocks.engine.stage import Shape, Stage

_MANUAL = ("manual", "manual_u")
# The PID's optional ports, by the setting that adds them.
_OPTIONAL = {
    "manual": _MANUAL,
    "applied": ("applied",),
    "feedforward": ("feedforward",),
    "variable_limits": ("low", "high"),
}


class Supervisor(ClockedBlock):
    """Passes θ̂ on once it has predicted fresh samples well; see `rlsblocks.Supervisor`.

    =========  ===  ====================================================================
    phi, y     in   what the estimator is given
    theta_hat  in   the estimator's output
    theta      out  the model to design from at this tick; zeros while it is learning
    status     out  0 learning, 1 trusted, 2 changing, 3 failing
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs the model has, defaults to 2
    :type na: int
    :param nb: how many input samples, defaults to 2
    :type nb: int
    :param nk: the delay in samples, defaults to 1
    :type nk: int
    """

    _blockclass = "sampled"
    nin = 3
    nout = 2
    inlabels = ("phi", "y", "theta_hat")
    outlabels = ("theta", "status")
    _early = True

    def __init__(self, clock: Any, na: int = 2, nb: int = 2, nk: int = 1, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **orders: Any) -> Ports:
        self._runner = supervisor.Supervisor(**orders)
        return Ports(self.inlabels, self.outlabels, True)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes, "phi", "theta_hat")
        n = self._runner.na + self._runner.nb
        phi, theta = (parameters(self.inlabels[i], np.zeros(shapes[i]), n) for i in (0, 2))
        if phi.size != theta.size:
            raise ValueError("phi and theta_hat must be as long; give both an offset, or neither")
        self._runner._sizes[0] = theta.size
        part = stages.Supervising(machine_of(self._runner).part)
        return Stage(part, [theta.shape, ()], "Supervisor")


class Self_Tuner(ClockedBlock):
    """A whole adaptive controller, which tunes itself; see `rlsblocks.SelfTuner`.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    manual     in   on request: while it is not 0, u is the input on the port manual_u
    u          out  from this tick's inputs, and held until the next tick
    theta_hat  out  the na + nb parameters of the model in use
    status     out  the number of an `rlsblocks.Trust`; 1 is trusted
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs the model has, defaults to 2
    :type na: int
    :param nb: how many input samples, defaults to 2
    :type nb: int
    :param nk: the delay in samples, defaults to 1
    :type nk: int
    :param limits: the lower and upper limits of u, defaults to [-10, 10]
    :type limits: list
    :param horizon: about how many samples y should take to settle, defaults to 10
    :type horizon: int
    :param u0: the input that the plant has at the start
    :type u0: float
    :param manual: add the ports manual and manual_u, defaults to False
    :type manual: bool
    """

    _blockclass = "sampled"
    nin = 2
    nout = 3
    inlabels = ("r", "y")
    outlabels = ("u", "theta_hat", "status")
    _early = True

    def __init__(
        self,
        clock: Any,
        na: int = 2,
        nb: int = 2,
        nk: int = 1,
        limits: Any = (-10, 10),
        horizon: int = 10,
        *,
        u0: float | None = None,
        manual: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        manual = _MANUAL if settings.pop("manual") else ()
        self._runner = SelfTuner(**settings)
        return Ports([*self.inlabels, *manual], self.outlabels, True)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes)
        manual = self._places(shapes).get("manual", 0)
        part = stages.SelfTuning(manual, machine_of(self._runner).part)
        return Stage(part, [(), self._runner.theta.shape, ()], "SelfTuner")


class Self_Tuning_PID(ClockedBlock):
    """A PID that tunes itself, with no orders or delay given; see `rlsblocks.SelfTuningPID`.

    ================  ===  =============================================================
    r, y              in   the set-point and the measured output
    manual, manual_u  in   on request: while manual is not 0, u is manual_u
    applied           in   on request: what the plant got at the last tick, from a ZOH
    feedforward       in   on request: is added to u
    low, high         in   on request: the limits of u at this tick
    u                 out  from this tick's inputs, and held until the next tick
    gains             out  kp, ki, kd and filter, in seconds
    status            out  the number of an `rlsblocks.Trust`; 1 is trusted
    ================  ===  =============================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param limits: the lower and upper limits of u, defaults to [0, 100]
    :type limits: list
    :param horizon: about how many samples the loop should take to settle, defaults to 20
    :type horizon: int
    :param u0: the input that the plant has at the start
    :type u0: float
    :param rate_limit: the fastest change of u, in its units a second
    :type rate_limit: float
    :param initial_gains: kp, ki, kd and filter to start from, with no initial test
    :type initial_gains: list
    :param setpoint_weight: the weight that goes with those gains, defaults to 1
    :type setpoint_weight: float
    :param adapt: whether the gains may change, defaults to True
    :type adapt: bool
    :param manual: add the ports manual and manual_u, defaults to False
    :type manual: bool
    :param applied: add the port applied, defaults to False
    :type applied: bool
    :param feedforward: add the port feedforward, defaults to False
    :type feedforward: bool
    :param variable_limits: add the ports low and high, defaults to False
    :type variable_limits: bool
    """

    _blockclass = "sampled"
    nin = 2
    nout = 3
    inlabels = ("r", "y")
    outlabels = ("u", "gains", "status")
    _early = True

    def __init__(
        self,
        clock: Any,
        limits: Any = (0, 100),
        horizon: int = 20,
        u0: float | None = None,
        *,
        rate_limit: float | None = None,
        initial_gains: Any = None,
        setpoint_weight: float = 1.0,
        adapt: bool = True,
        manual: bool = False,
        applied: bool = False,
        feedforward: bool = False,
        variable_limits: bool = False,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        extra = [port for name, ports in _OPTIONAL.items() if settings.pop(name) for port in ports]
        gains = settings.pop("initial_gains")
        self._runner = SelfTuningPID(dt=self._period, gains=gains, **settings)
        return Ports([*self.inlabels, *extra], self.outlabels, True)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes)
        at, pid = self._places(shapes), self._runner
        manual, applied, feedforward, limits = (at.get(ports[0], 0) for ports in _OPTIONAL.values())
        core = machine_of(pid).part
        part = stages.SelfTuningPid(manual, applied, feedforward, limits, pid._units(), core)
        return Stage(part, [(), (4,), ()], "SelfTuningPID")
