"""An estimator's state vector as a block's state, and its step as the block's update."""

from __future__ import annotations

import inspect
from typing import Any, ClassVar

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks._clocked import ClockedBlock, number
from rlsblocks.estimators.base import Estimator, Options
from rlsblocks.estimators.tracker import DISABLE, RESET


class EstimatorBlock(ClockedBlock):
    """A subclass names its `law`, whose arguments follow the clock."""

    law: ClassVar[type[Estimator]]
    inlabels = ("phi", "y")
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
        known = [*inspect.signature(self.law).parameters, *Options.__annotations__]
        settings = {name: blockargs.pop(name) for name in known if name in blockargs}
        # The editor saves a field that was left empty as None.
        law = self.law(*args, **{k: v for k, v in settings.items() if v is not None})
        names = check.some_of("diagnostics", diagnostics, law.available_diagnostics)
        switches = [name for name, asked in (("enable", enable), ("reset", reset)) if asked]
        super().__init__(
            clock, law._x, [*self.inlabels, *switches], [*self.outlabels, *names], **blockargs
        )
        self._law, self._names, self._switches = law, names, switches
        self._theta, self._error = law._engine.places["theta"], law._engine.places["error"]
        self._diagnosed: tuple[bytes, list[Any]] = (b"", [])

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        ports = [x[self._theta].copy(), x[self._error].copy()]
        return ports + self._diagnostics(x) if self._names else ports

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        following, flags = x.copy(), 0
        for name, value in zip(self._switches, inputs[2:]):
            on = number(name, value) != 0.0
            flags |= DISABLE * (not on) if name == "enable" else RESET * on
        self._law._engine.advance(following, inputs[0], inputs[1], flags)
        return following

    @property
    def reset(self) -> Any:
        """The port. It hides bdsim's hook of the same name, which this block does not need."""
        return self.__getattr__("reset")

    @reset.setter
    def reset(self, source: Any) -> None:
        raise AttributeError("this block has no reset port; make it with reset=True")

    def reset_safe(self) -> None:
        """Nothing to do: bdsim holds all the state."""

    def _diagnostics(self, x: Array) -> list[Any]:
        key = x.tobytes()
        if key != self._diagnosed[0]:  # a solver asks many times between two ticks
            # Flat, since bdsim cannot log a matrix beside a scalar.
            values = [np.ravel(self._law._diagnose(name, x)).astype(float) for name in self._names]
            self._diagnosed = key, values
        return self._diagnosed[1]
