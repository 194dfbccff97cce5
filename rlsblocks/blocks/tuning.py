"""The blocks that make an adaptive loop safe: the supervisor, and the whole self-tuner."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import FeedthroughBlock
from rlsblocks.blocks._settings import Ports, own_settings
from rlsblocks.controllers import supervisor
from rlsblocks.controllers.autopid.tuner import SelfTuningPID
from rlsblocks.controllers.base import parameters
from rlsblocks.controllers.tuner import SelfTuner
from rlsblocks.engine.runner import machine_of


class Supervisor(FeedthroughBlock):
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
    _runner: supervisor.Supervisor

    def __init__(self, clock: Any, na: int = 2, nb: int = 2, nk: int = 1, **blockargs: Any) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **orders: Any) -> Ports:
        self._runner = supervisor.Supervisor(**orders)
        return Ports(self.inlabels, self.outlabels, True)

    def _read(self, inputs: list[Any]) -> Any:
        n = self._runner.na + self._runner.nb
        phi, theta = parameters("phi", inputs[0], n), parameters("theta_hat", inputs[2], n)
        return phi, check.number("y", inputs[1]), theta

    def _take(self, t: float, sample: Any) -> None:
        self._runner.update(*sample)

    def _show(self, inputs: list[Any]) -> list[Any]:
        # As long as θ̂ from the start, since bdsim cannot log a signal that changes its size.
        theta = machine_of(self._runner).part.theta[: self._read(inputs)[2].size].copy()
        return [theta, float(self._runner.status)]


class Self_Tuner(FeedthroughBlock):
    """A whole adaptive controller, which tunes itself; see `rlsblocks.SelfTuner`.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    u          out  from this tick's inputs, and held until the next tick
    theta_hat  out  the na + nb parameters of the model in force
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
    :param limits: the least and the greatest u, defaults to [-10, 10]
    :type limits: list
    :param horizon: about how many samples y should take to settle, defaults to 10
    :type horizon: int
    :param u0: the input that the plant has at the start
    :type u0: float
    """

    _blockclass = "sampled"
    nin = 2
    nout = 3
    inlabels = ("r", "y")
    outlabels = ("u", "theta_hat", "status")
    _runner: SelfTuner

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
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._runner = SelfTuner(**settings)
        return Ports(self.inlabels, self.outlabels, True)

    def _read(self, inputs: list[Any]) -> Any:
        return check.number("r", inputs[0]), check.number("y", inputs[1])

    def _take(self, t: float, sample: Any) -> None:
        self._runner.update(*sample)

    def _show(self, inputs: list[Any]) -> list[Any]:
        return [self._runner.u, self._runner.theta, float(self._runner.status)]


class Self_Tuning_PID(FeedthroughBlock):
    """A PID that tunes itself; see `rlsblocks.SelfTuningPID`.

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param limits: the least and the greatest u, defaults to [0, 100]
    :type limits: list
    :param horizon: about how many samples the loop should take to settle, defaults to 20
    :type horizon: int
    :param u0: the input that the plant has at the start
    :type u0: float
    """

    _blockclass = "sampled"
    nin = 2
    nout = 3
    inlabels = ("r", "y")
    outlabels = ("u", "gains", "status")
    _runner: SelfTuningPID

    def __init__(
        self,
        clock: Any,
        limits: Any = (0, 100),
        horizon: int = 20,
        u0: float | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _build(self, **settings: Any) -> Ports:
        self._runner = SelfTuningPID(dt=self._period, **settings)
        return Ports(self.inlabels, self.outlabels, True)

    def _read(self, inputs: list[Any]) -> Any:
        return check.number("r", inputs[0]), check.number("y", inputs[1])

    def _take(self, t: float, sample: Any) -> None:
        self._runner.update(*sample)

    def _show(self, inputs: list[Any]) -> list[Any]:
        return [self._runner.u, np.array(self._runner.gains), float(self._runner.status)]
