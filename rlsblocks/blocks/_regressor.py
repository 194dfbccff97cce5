"""A delay line as a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks.blocks._clocked import ClockedBlock, expect_size
from rlsblocks.blocks._settings import Ports
from rlsblocks.engine.runner import machine_of
from rlsblocks.engine.stage import Shape, Stage
from rlsblocks.systems.delay_line import DelayLine, Regressing
from rlsblocks.systems.structure import Structure


class RegressorBlock(ClockedBlock):
    """Its ports are those of u, y and theta_hat that the structure needs, in that order."""

    outlabels = ("phi",)
    identifies = True
    _runner: DelayLine

    @property
    def structure(self) -> Structure:
        return self._runner.structure

    def _build(self, **orders: Any) -> Ports:
        orders.setdefault("na", 0)
        structure, ports = Structure(**orders), type(self).inlabels
        if ("u" in ports) != (structure.inputs > 0):
            raise ValueError(
                "nb must be at least 1; for no input use AR_REGRESSOR or ARMA_REGRESSOR"
            )
        if "theta_hat" in ports and not structure.nc:
            raise ValueError("nc must be at least 1; for none use ARX_REGRESSOR or AR_REGRESSOR")
        if "_runner" in vars(self) and structure.n != self.structure.n:
            raise ValueError("nk must have as many entries as before; for more, make a new block")
        self._runner = DelayLine(structure)
        return Ports(ports, self.outlabels, self._runner.feedthrough)

    def _usual_shapes(self) -> list[Shape]:
        sizes = {"u": self.structure.inputs, "y": 1, "theta_hat": self.structure.n}
        return [(sizes[port],) for port in self._ports.inputs]

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes, "u", "theta_hat")
        for port, shape, (size,) in zip(self._ports.inputs, shapes, self._usual_shapes()):
            expect_size(port, shape, size)
        phi, line = np.zeros(self.structure.n), machine_of(self._runner).part
        return Stage(Regressing("y" in self._ports.inputs, phi, line), [phi.shape], "the regressor")
