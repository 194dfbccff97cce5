"""The controller blocks."""

from __future__ import annotations

from typing import Any

from rlsblocks.blocks._controller import ControllerBlock
from rlsblocks.blocks._settings import own_settings
from rlsblocks.controllers.regulator import PolePlacement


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

    design = PolePlacement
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
