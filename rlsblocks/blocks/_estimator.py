"""An estimator as a block."""

from __future__ import annotations

import inspect
from typing import Any, ClassVar

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.blocks._clocked import ClockedBlock
from rlsblocks.blocks._settings import Ports
from rlsblocks.estimators.base import Estimator
from rlsblocks.estimators.recording import latest_error

_SWITCHES = {"enable": "enable", "reset": "reset", "weights": "weight"}


class EstimatorBlock(ClockedBlock):
    """A subclass names its `law`, whose arguments follow the clock."""

    law: ClassVar[Any]
    inlabels: ClassVar[tuple[str, ...]] = ("phi", "y")
    outlabels = ("theta_hat", "error")
    _runner: Any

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
        bound = inspect.signature(self.law).bind(*args, **given).arguments
        settings = defaults | bound.pop("options", {}) | bound | own
        settings |= {"diagnostics": diagnostics, "enable": enable, "reset": reset}
        super().__init__(clock, settings, **blockargs)

    def _defaults(self) -> dict[str, Any]:
        shared = issubclass(self.law, Estimator)
        homes = [Estimator, self.law] if shared else [self.law]
        listed = [p for home in homes for p in inspect.signature(home).parameters.values()]
        defaults = {p.name: p.default for p in listed if p.kind is not p.VAR_KEYWORD}
        return defaults | ({"weights": False} if shared else {})

    def _build(self, **settings: Any) -> Ports:
        switches = [port for name, port in _SWITCHES.items() if settings.pop(name, False)]
        asked = settings.pop("diagnostics")
        self._runner = self.law(**settings)
        self._names = check.some_of("diagnostics", asked, self._runner.available_diagnostics)
        self._switches = switches
        self._shown: list[Any] | None = None
        return Ports([*self.inlabels, *switches], [*self.outlabels, *self._names])

    def _read(self, inputs: list[Any]) -> Any:
        options: dict[str, Any] = {}
        for port, value in zip(self._switches, inputs[2:]):
            if port == "weight":
                options["weights"] = np.array(value, float)
            else:
                options[port] = check.number(port, value) != 0.0
        return *self._signals(inputs[0], inputs[1]), options

    def _signals(self, phi: Any, y: Any) -> tuple[Any, Any]:
        n, outputs, rows = self._runner.n, self._runner.outputs, np.array(phi, float)
        equations, left = divmod(np.size(y), outputs)
        if left or not equations:
            raise ValueError(f"y must have shape ({outputs},), one entry for each output")
        if equations == 1:
            row = check.entries("phi", rows, n, "parameter")
            return row, check.number("y", y) if outputs == 1 else np.array(y, float)
        if rows.shape not in ((equations, n), (equations * n,)):
            raise ValueError(
                f"phi must have shape ({n},) and y one entry an output, or for {equations} "
                f"equations ({equations}, {n}), not {rows.shape}"
            )
        return rows.reshape(equations, n), np.array(y, float).reshape(equations, outputs)

    def _take(self, t: float, sample: Any) -> None:
        self._runner.update(sample[0], sample[1], **sample[2])
        self._shown = None

    def _show(self, inputs: list[Any]) -> list[Any]:
        if self._shown is None:  # a solver asks many times between two ticks
            law = self._runner
            # Flat, since bdsim cannot log a matrix beside a scalar.
            extra = [np.ravel(law.diagnostic(name)).astype(float) for name in self._names]
            self._shown = [law.theta.ravel(), latest_error(law), *extra]
        return list(self._shown)

    @property
    def reset(self) -> Any:
        """The port. It hides bdsim's hook of the same name, which this block does not need."""
        return self.__getattr__("reset")

    def reset_safe(self) -> None:
        """Nothing to do: `start` rewinds the block."""
