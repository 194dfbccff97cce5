"""An estimator as a block."""

from __future__ import annotations

import inspect
import math
from typing import Any, ClassVar

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports
from rlsblocks.engine.stage import Shape, Stage
from rlsblocks.estimators.base import Estimator
from rlsblocks.estimators.stage import estimator_stage

_SWITCHES = {"enable": "enable", "reset": "reset", "weights": "weight"}


class EstimatorBlock(ClockedBlock):
    """A subclass names its `law`, whose arguments follow the clock."""

    law: ClassVar[Any]
    inlabels: ClassVar[tuple[str, ...]] = ("phi", "y")
    outlabels = ("theta_hat", "error")

    def __init__(
        self,
        clock: Any,
        *args: Any,
        diagnostics: list[str] | None = None,
        enable: bool = False,
        reset: bool = False,
        **blockargs: Any,
    ) -> None:
        defaults = self._defaults()
        given = {name: blockargs.pop(name) for name in defaults if name in blockargs}
        own = {name: given.pop(name) for name in ["weights"] if name in given}
        # The editor saves a field that was left empty as None.
        given = {name: value for name, value in given.items() if value is not None}
        bound = inspect.signature(self._estimator()).bind(*args, **given).arguments
        settings = defaults | bound.pop("options", {}) | bound | own
        settings |= {"diagnostics": diagnostics, "enable": enable, "reset": reset}
        super().__init__(clock, settings, **blockargs)

    def _estimator(self) -> Any:
        return self.law

    def _defaults(self) -> dict[str, Any]:
        shared = issubclass(law := self._estimator(), Estimator)
        homes = [Estimator, law] if shared else [law]
        listed = [p for home in homes for p in inspect.signature(home).parameters.values()]
        defaults = {p.name: p.default for p in listed if p.kind is not p.VAR_KEYWORD}
        return defaults | ({"weights": False} if shared else {})

    def _build(self, **settings: Any) -> Ports:
        switches = [port for name, port in _SWITCHES.items() if settings.pop(name, False)]
        asked = settings.pop("diagnostics")
        self._runner = self._estimator()(**settings)
        self._names = check.some_of("diagnostics", asked, self._runner.available_diagnostics)
        return Ports([*self.inlabels, *switches], [*self.outlabels, *self._names])

    def _usual_shapes(self) -> list[Shape]:
        return [(self._runner.n,), (self._runner.outputs,), *[()] * (self.nin - 2)]

    def _stage(self, shapes: list[Shape]) -> Stage:
        self._expect_numbers(shapes, *self.inlabels, "weight")
        equations = self._equations(*shapes[:2])
        if "weight" in self._ports.inputs and shapes[-1] not in ((), (1,), (equations,)):
            raise ValueError(
                f"weights must have shape ({equations},), one for each y, not {shapes[-1]}"
            )
        return estimator_stage(self._runner, equations, self._places(shapes), self._names)

    def _equations(self, phi: Shape, y: Shape) -> int:
        n, outputs = self._runner.n, self._runner.outputs
        equations, left = divmod(math.prod(y), outputs)
        if left or not equations:
            raise ValueError(f"y must have shape ({outputs},), one entry for each output")
        if equations == 1:
            check.entries("phi", np.zeros(phi), n, "parameter")
        elif phi not in ((equations, n), (equations * n,)):
            raise ValueError(
                f"phi must have shape ({n},) and y one entry an output, or for {equations} "
                f"equations ({equations}, {n}), not {phi}"
            )
        return equations

    @property
    def reset(self) -> Any:
        """The port. It hides bdsim's hook of the same name, which this block does not need."""
        return self.__getattr__("reset")

    def reset_safe(self) -> None:
        """Nothing to do: `start` rewinds the block."""
