"""A delay line as a block."""

from __future__ import annotations

from typing import Any

from rlsblocks._checks import Array
from rlsblocks.blocks._clocked import ClockedBlock, number, vector
from rlsblocks.systems.delay_line import DelayLine
from rlsblocks.systems.structure import Structure


class RegressorBlock(ClockedBlock):
    """Its ports are those of u, y and theta_hat that the structure needs, in that order."""

    outlabels = ("phi",)

    def __init__(self, clock: Any, structure: Structure, **blockargs: Any) -> None:
        line, ports = DelayLine(structure), list(type(self).inlabels)
        if ("u" in ports) != (structure.inputs > 0):
            raise ValueError(
                "nb must be at least 1; for no input use AR_REGRESSOR or ARMA_REGRESSOR"
            )
        if "theta_hat" in ports and not structure.nc:
            raise ValueError("nc must be at least 1; for none use ARX_REGRESSOR or AR_REGRESSOR")
        super().__init__(
            clock, line.initial, ports, self.outlabels, feedthrough=line.feedthrough, **blockargs
        )
        self.structure, self._line = structure, line
        self._y_port = ports.index("y") if "y" in ports else None
        self._unused = [0.0] * structure.inputs

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        if not self._line.feedthrough:  # the inputs may be stale
            return [self._line.phi(x, self._unused)]
        return [self._line.phi(x, self._present(inputs), self._estimate(inputs))]

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        y = 0.0 if self._y_port is None else number("y", inputs[self._y_port])
        return self._line.advance(x, y, self._present(inputs), self._estimate(inputs))

    def _present(self, inputs: list[Any]) -> list[float]:
        count = len(self._unused)
        if count > 1:
            return vector("u", inputs[0], count).tolist()
        return [number("u", inputs[0])] if count else []

    def _estimate(self, inputs: list[Any]) -> Array | None:
        return vector("theta_hat", inputs[-1], self.structure.n) if self.structure.nc else None
