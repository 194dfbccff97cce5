"""The plant block."""

from __future__ import annotations

from typing import Any

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports, own_settings
from rlsblocks.engine.stage import Shape, Stage
from rlsblocks.systems.switched import switched


class Switched_Plant(ClockedBlock):
    """A linear plant that can switch to others at given times.

    =========  ===  ====================================================================
    u          in   the input, held for a period
    y          out  the output; there is feedthrough only if some plant has it
    index      out  on request: which plant made this y, from 0
    theta      out  on request: its θ, in the least structure that holds every plant
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param systems: python-control systems, identified models, or dicts with num and den; A, B, C
        and D; or mass, spring and damper; continuous ones are discretised
    :type systems: list, dict
    :param switch_times: when each system after the first takes over, in seconds
    :type switch_times: list
    :param carry: keep past samples ('output') or the 'state', defaults to 'output'
    :type carry: str
    :param diagnostics: further output ports, of index and theta
    :type diagnostics: list
    :param x0: the first state of the first plant, or zero
    :type x0: list
    """

    _blockclass = "sampled"
    nin = nout = 1
    inlabels = ("u",)
    outlabels = ("y",)
    _signal = True
    _changeable = ("x0",)

    def __init__(
        self,
        clock: Any,
        systems: Any,
        switch_times: list[float] | None = None,
        carry: str = "output",
        diagnostics: list[str] | None = None,
        x0: list[float] | None = None,
        **blockargs: Any,
    ) -> None:
        super().__init__(clock, own_settings(locals()), **blockargs)

    @property
    def x0(self) -> Any:
        return self._settings["x0"]

    def _build(self, **settings: Any) -> Ports:
        names = check.some_of("diagnostics", settings.pop("diagnostics"), ("index", "theta"))
        self._plant = switched(dt=self._period, shown=names, **settings)
        return Ports(["u"], ["y", *names], self._plant.feedthrough)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes)
        ports = self._ports.outputs
        theta = (self._plant.extras.shape[1] - ("index" in ports),)
        return Stage(self._plant, [theta if port == "theta" else () for port in ports], "the plant")
