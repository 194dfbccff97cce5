"""The controller block."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks._clocked import ClockedBlock, number, vector
from rlsblocks.controllers.placement import Placer
from rlsblocks.controllers.regulator import Regulator

# After the regulator's own state come the latest u and the number of the tick that made it.
_HELD, _TICK = -2, -1
# bdsim takes events this close together for one.
_SIMULTANEOUS = 1e-6


class Pole_Placement(ClockedBlock):
    """An RST controller, designed from θ̂ at each tick; see `rlsblocks.pole_placement`.

    While θ̂ gives no design it keeps its last gains. Before the first design, u = r.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    theta_hat  in   the plant's parameters, na + nb of them
    u          out  from this tick's inputs, and held until the next tick
    usable     out  on request: 1 if this θ̂ gave a design, and 0 if old gains are kept
    gains      out  on request: R without its leading 1, then S, then T
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs the model has, defaults to 2
    :type na: int
    :param nb: how many input samples, defaults to 2
    :type nb: int
    :param nk: the delay in samples, defaults to 1
    :type nk: int
    :param poles: the closed-loop poles in the z-plane; any not given lie at 0
    :type poles: list
    :param limits: the least and the greatest u
    :type limits: list
    :param observer_poles: further poles, which r does not excite
    :type observer_poles: list
    :param integral: add integral action, defaults to False
    :type integral: bool
    :param cancel_zeros: cancel the stable zeros of the plant, defaults to False
    :type cancel_zeros: bool
    :param diagnostics: further output ports, of usable and gains
    :type diagnostics: list
    """

    _blockclass = "sampled"
    nin = 3
    nout = 1
    inlabels = ("r", "y", "theta_hat")
    outlabels = ("u",)

    def __init__(
        self,
        clock: Any,
        na: int = 2,
        nb: int = 2,
        nk: int = 1,
        poles: Any = None,
        limits: Any = None,
        *,
        observer_poles: Any = None,
        integral: bool = False,
        cancel_zeros: bool = False,
        diagnostics: list[str] | None = None,
        **blockargs: Any,
    ) -> None:
        placer = Placer(na, nb, nk, poles, observer_poles, integral, cancel_zeros)
        low, high = check.limits("limits", limits)
        regulator = Regulator(placer, (low, high))
        names = check.some_of("diagnostics", diagnostics, ("usable", "gains"))
        x0 = np.r_[regulator.initial, np.clip(0.0, low, high), -1.0]
        super().__init__(clock, x0, self.inlabels, ["u", *names], feedthrough=True, **blockargs)
        self._regulator, self._n = regulator, placer.structure.n
        self._extras = [slice(0, 1) if name == "usable" else regulator.gains for name in names]
        self._stepped: tuple[Any, Array] = (None, x0)

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        tick = round((t - self._clock.offset) / self.T)
        on_time = abs(t - self._clock.time(tick)) <= min(_SIMULTANEOUS, 0.01 * self.T)
        # bdsim does not hold a feedthrough output between ticks.
        state = self.next(t, inputs, x) if on_time and tick != x[_TICK] else x
        return [float(state[_HELD]), *(state[place].copy() for place in self._extras)]

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        r, y = number("r", inputs[0]), number("y", inputs[1])
        theta = vector("theta_hat", inputs[2], self._n)
        key = t, r, y, theta.tobytes(), x.tobytes()
        if key != self._stepped[0]:  # `output` has usually just asked the same
            u, following = self._regulator.step(x[:_HELD], r, y, theta)
            tick = round((t - self._clock.offset) / self.T)
            self._stepped = key, np.concatenate((following, (u, tick)))
        return self._stepped[1]
