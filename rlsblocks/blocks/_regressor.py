"""A delay line as a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock, vector
from rlsblocks.blocks._settings import Ports
from rlsblocks.systems.delay_line import DelayLine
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
        self._y_port = ports.index("y") if "y" in ports else None
        self._unused = np.zeros(structure.inputs)
        return Ports(ports, self.outlabels, self._runner.feedthrough)

    def _read(self, inputs: list[Any]) -> Any:
        structure = self._runner.structure
        u = vector("u", inputs[0], structure.inputs) if structure.inputs else self._unused
        y = 0.0 if self._y_port is None or inputs[self._y_port] is None else inputs[self._y_port]
        theta = vector("theta_hat", inputs[-1], structure.n) if structure.nc else None
        return u, check.number("y", y), theta

    def _take(self, t: float, sample: Any) -> None:
        self._runner.advance(*sample)

    def _show(self, inputs: list[Any]) -> list[Any]:
        if not self._runner.feedthrough:  # the inputs may be stale
            return [self._runner.phi(self._unused)]
        u, _, theta = self._read(inputs)
        return [self._runner.phi(u, theta)]
