"""The plant block."""

from __future__ import annotations

import warnings
from typing import Any

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports, own_settings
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
        given = settings.pop("systems")
        listed = given if isinstance(given, list | tuple) else [given]
        # An identified model keeps the log's own levels.
        self._rests = [getattr(one, "operating_point", ([0.0], 0.0)) for one in listed]
        systems = [one.to_system() if hasattr(one, "operating_point") else one for one in listed]
        plant = SwitchedSystem(systems, dt=self._period, **settings)
        thetas = common_form(plant.systems)[0] if "theta" in names else None
        self._plant, self._state = plant, plant.initial
        self._extras = [
            [float(i) if thetas is None or name == "index" else thetas[i] for name in names]
            for i in range(len(plant.systems))
        ]
        return Ports(["u"], ["y", *names], plant.feedthrough)

    def _rewind(self) -> None:
        with warnings.catch_warnings():  # they were given when the settings were
            warnings.simplefilter("ignore")
            super()._rewind()

    def _read(self, inputs: list[Any]) -> Any:
        return [check.number("u", inputs[0])]

    def _take(self, t: float, sample: Any) -> None:
        self._state = self._plant.advance(self._state, sample[0] - self._rest[0][0], t)

    def _show(self, inputs: list[Any]) -> list[Any]:
        u = check.number("u", inputs[0]) if self._plant.feedthrough else 0.0
        y = self._plant.output(self._state, u - self._rest[0][0]) + self._rest[1]
        return [y, *self._extras[int(self._state[0])]]

    @property
    def _rest(self) -> Any:
        return self._rests[int(self._state[0])]
