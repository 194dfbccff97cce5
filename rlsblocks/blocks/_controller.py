"""A controller as a block."""

from __future__ import annotations

from typing import Any, ClassVar

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import FeedthroughBlock
from rlsblocks.blocks._settings import Ports
from rlsblocks.controllers.base import parameters


class ControllerBlock(FeedthroughBlock):
    """A subclass names its `design`, whose attributes of the names in `_offered` become ports."""

    design: ClassVar[Any]
    inlabels = ("r", "y", "theta_hat")
    outlabels: ClassVar[tuple[str, ...]] = ("u",)
    _offered: ClassVar[tuple[str, ...]] = ("usable", "gains")
    _runner: Any

    def _build(self, **settings: Any) -> Ports:
        self._names = check.some_of("diagnostics", settings.pop("diagnostics"), self._offered)
        self._runner = self._make(**settings)
        return Ports(self.inlabels, [*dict.fromkeys([*self.outlabels, *self._names])], True)

    def _make(self, **settings: Any) -> Any:
        return self.design(**settings)

    def _read(self, inputs: list[Any]) -> Any:
        theta = parameters("theta_hat", inputs[2], self._runner.na + self._runner.nb)
        return check.number("r", inputs[0]), check.number("y", inputs[1]), theta

    def _take(self, t: float, sample: Any) -> None:
        self._runner.update(*sample)

    def _show(self, inputs: list[Any]) -> list[Any]:
        return [1.0 * getattr(self._runner, name) for name in self._ports.outputs]
