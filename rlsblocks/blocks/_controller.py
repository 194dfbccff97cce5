"""A controller as a block."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports
from rlsblocks.controllers.base import parameters
from rlsblocks.controllers.stages import Controlling
from rlsblocks.engine.runner import machine_of
from rlsblocks.engine.stage import Shape, Stage, places


class ControllerBlock(ClockedBlock):
    """A subclass names its `design`, whose attributes of the names in `_offered` become ports."""

    design: ClassVar[Any]
    inlabels = ("r", "y", "theta_hat")
    outlabels: ClassVar[tuple[str, ...]] = ("u",)
    _offered: ClassVar[tuple[str, ...]] = ("usable", "gains")
    _wrapper: ClassVar[type[Controlling]] = Controlling
    _early = True

    def _build(self, **settings: Any) -> Ports:
        names = check.some_of("diagnostics", settings.pop("diagnostics"), self._offered)
        self._runner = self._make(**settings)
        return Ports(self.inlabels, [*dict.fromkeys([*self.outlabels, *names])], True)

    def _make(self, **settings: Any) -> Any:
        return self.design(**settings)

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes, "theta_hat")
        controller, ports = self._runner, self._ports.outputs
        theta = parameters("theta_hat", np.zeros(shapes[2]), controller.na + controller.nb)
        controller._sizes[0] = theta.size
        outputs = [np.shape(getattr(controller, name)) for name in ports]
        at = dict(zip(ports, places(outputs)))
        part = self._wrapper(at.get("usable", 0), at.get("gains", 0), machine_of(controller).part)
        return Stage(part, outputs, type(controller).__name__)
