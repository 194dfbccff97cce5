"""The controller blocks."""

from __future__ import annotations

from typing import Any

from rlsblocks.blocks._controller import ControllerBlock
from rlsblocks.blocks._settings import own_settings
from rlsblocks.controllers.gpc import GPC
from rlsblocks.controllers.pid import AdaptivePID
from rlsblocks.controllers.regulator import PolePlacement
from rlsblocks.controllers.stages import AdaptingPid, Placing


class Pole_Placement(ControllerBlock):
    """An RST controller, designed from θ̂ at each tick; see `rlsblocks.PolePlacement`.

    While θ̂ gives no design it keeps its last gains. Before the first design, u = r.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    theta_hat  in   the plant's na + nb parameters, and perhaps an offset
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
    :param limits: the lower and upper limits of u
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

    design = PolePlacement
    _wrapper = Placing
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
        super().__init__(clock, own_settings(locals()), **blockargs)


class Gpc(ControllerBlock):
    """Generalised predictive control, with integral action and limits; see `rlsblocks.GPC`.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    theta_hat  in   the plant's na + nb parameters, and perhaps an offset
    u          out  from this tick's inputs, and held until the next tick
    usable     out  on request: 1 if this θ̂ gave a design, and 0 if an old one is kept
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: how many past outputs the model has, defaults to 2
    :type na: int
    :param nb: how many input samples, defaults to 2
    :type nb: int
    :param nk: the delay in samples, defaults to 1
    :type nk: int
    :param horizon: how many samples to predict, defaults to 10
    :type horizon: int
    :param moves: how many changes of u to plan, defaults to 3
    :type moves: int
    :param limits: the lower and upper limits of u
    :type limits: list
    :param rate_limits: the least and the greatest change of u in a tick
    :type rate_limits: list, float
    :param weight: on the squared changes of u; by default it follows from B
    :type weight: float
    :param reference_pole: the share of its gap to r that the wanted path keeps a sample
    :type reference_pole: float
    :param diagnostics: further output ports, of usable
    :type diagnostics: list
    """

    design = GPC
    _offered = ("usable",)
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
        horizon: int = 10,
        moves: int = 3,
        limits: Any = None,
        *,
        rate_limits: Any = None,
        weight: float | None = None,
        reference_pole: float | None = None,
        diagnostics: list[str] | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)


class Adaptive_PID(ControllerBlock):
    """A PID whose gains come from θ̂ and a wanted rise time; see `rlsblocks.AdaptivePID`.

    =========  ===  ====================================================================
    r, y       in   the reference and the measured output
    theta_hat  in   the plant's na + nb parameters, and perhaps an offset
    u          out  from this tick's inputs, and held until the next tick
    gains      out  kc, then ki in 1/s and kd in s; kc multiplies all three terms
    usable     out  on request: 1 if this θ̂ gave a design, and 0 if old gains are kept
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param na: the order of the model, 1 or 2, defaults to 2
    :type na: int
    :param nb: how many input samples, defaults to 2
    :type nb: int
    :param nk: the delay in samples, defaults to 1
    :type nk: int
    :param rise_time: in seconds; by default ten periods
    :type rise_time: float
    :param limits: the lower and upper limits of u
    :type limits: list
    :param damping: 0 for a double pole, 1 for a damping of 0.7, defaults to 1
    :type damping: float
    :param detuning: lowers kc, defaults to 0
    :type detuning: float
    :param diagnostics: further output ports, of usable
    :type diagnostics: list
    """

    _wrapper = AdaptingPid
    _blockclass = "sampled"
    nin = 3
    nout = 2
    inlabels = ("r", "y", "theta_hat")
    outlabels = ("u", "gains")

    def __init__(
        self,
        clock: Any,
        na: int = 2,
        nb: int = 2,
        nk: int = 1,
        rise_time: float | None = None,
        limits: Any = None,
        *,
        damping: float = 1.0,
        detuning: float = 0.0,
        diagnostics: list[str] | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    def _make(self, **settings: Any) -> AdaptivePID:
        return AdaptivePID(dt=self._period, **settings)
