"""The plant block."""

from __future__ import annotations

from typing import Any

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks._clocked import ClockedBlock, number
from rlsblocks.blocks._host import find_clock
from rlsblocks.systems.conversion import common_form
from rlsblocks.systems.switched import SwitchedSystem


class Switched_Plant(ClockedBlock):
    """A linear plant that changes at given times. The update made at one is the new plant's.

    =========  ===  ====================================================================
    u          in   the input, held for a period
    y          out  the output; there is feedthrough only if some plant has it
    index      out  on request: which plant made this y, from 0
    theta      out  on request: its θ, in the least structure that holds every plant
    =========  ===  ====================================================================

    :param clock: a clock, or its period in seconds, defaults to 1
    :type clock: float
    :param systems: python-control systems, or dicts with num and den; A, B, C and D; or mass,
        spring and damper; continuous ones are discretised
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
        clock = find_clock(clock, blockargs.get("bd"))
        plant = SwitchedSystem(systems, switch_times, carry, clock.T, x0)
        names = check.some_of("diagnostics", diagnostics, ("index", "theta"))
        thetas = common_form(plant.systems)[0] if "theta" in names else None
        ports = ["u"], ["y", *names]
        super().__init__(clock, plant.initial, *ports, feedthrough=plant.feedthrough, **blockargs)
        self._plant = plant
        self._extras = [
            [float(i) if thetas is None or name == "index" else thetas[i] for name in names]
            for i in range(len(plant.systems))
        ]

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        u = number("u", inputs[0]) if self._plant.feedthrough else 0.0
        return [self._plant.output(x, u), *self._extras[int(x[0])]]

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        return self._plant.advance(x, number("u", inputs[0]), t)
