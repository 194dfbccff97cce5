"""The adapter that makes a part a sampled block for bdsim's own runner.

bdsim stores every tick's state, and calls `next` more often than the clock ticks. So it is given
only a count of ticks. `next` notes the inputs, and they are taken once that count has moved on.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from bdsim.block_types import SampledBlock

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.blocks import _host as host
from rlsblocks.blocks import _timing as timing
from rlsblocks.blocks._settings import SettableBlock
from rlsblocks.engine.runner import Holder, Runner, machine_of
from rlsblocks.engine.stage import OUTPUT, UPDATE, Shape, Stage, places


class ClockedBlock(SettableBlock, SampledBlock, Holder):
    """A subclass has `_build`, which checks its settings, and `_stage`, which makes its part."""

    # Whether it updates before its output at a tick, as a controller does, and not after it.
    _early: ClassVar[bool] = False
    # Whether a continuous block gets each output from its tick on, and not a period before it.
    _signal: ClassVar[bool] = False
    _runner: Any = None  # the estimator, regressor or controller that is its part's `core`

    def __init__(self, clock: Any, settings: dict[str, Any], **blockargs: Any) -> None:
        clock = host.find_clock(clock, blockargs.get("bd"))
        self._period, self._solver = clock.T, host.SolverWatch(None)
        ports = self._build(**settings)
        sizes = {"nin": len(ports.inputs), "nout": len(ports.outputs)}
        names = {"inames": list(ports.inputs), "onames": list(ports.outputs)}
        blockargs = names | blockargs
        super().__init__(clock, x0=np.zeros(1), feedthrough=ports.feedthrough, **sizes, **blockargs)
        self._declare(settings, ports)

    def _usual_shapes(self) -> list[Shape]:
        """Those of the inputs, for the first output of a block without feedthrough."""
        return [()] * self.nin

    def _open(self, shapes: list[Shape]) -> Stage:
        if self._runner is not None:
            self._runner.reset()
        stage = super()._open(shapes)
        self._shapes, self._stale = shapes, np.zeros(sum(map(math.prod, shapes)))
        self._ticks = 0
        self._noted: tuple[float, Array] | None = None
        self._tried: tuple[float, Array] | None = None  # an early update's time, and the old state
        self._held: list[Any] | None = None
        return stage

    def _held_runner(self) -> Runner | None:
        if self._runner is not None and self._live is not None:
            machine = self._live.machine
            machine_of(self._runner).x[:] = machine.x[machine.layout.places["core"]]
        return self._runner

    def _first_held(self) -> list[Any] | None:
        """The outputs until the first tick, if they change only at ticks."""
        if not (self._signal and timing.drives_continuous(self)):
            return None
        shown = self._show(0.0, self._stale)
        return shown if self.nin else [0.0 * value for value in shown]  # as regressors take u

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        host.join_running_diagram(self, simstate)
        stage = self._open(host.input_shapes(self) or self._usual_shapes())
        stage.machine.expect(2.0 * (getattr(simstate, "tf", None) or 0.0) / self._period)
        self._solver, self._held = host.SolverWatch(simstate), self._first_held()
        if not isinstance(host.running_diagram(self), host.Diagram):  # ours warn as they compile
            timing.warn_of_shifts(self)

    def output(self, t: float, inputs: list[Any], x: Array | None) -> list[Any]:
        if self._live is None:
            self._open(list(map(np.shape, inputs)) if self.feedthrough else self._usual_shapes())
        self._catch_up(x)
        u = self._joined(inputs) if self.feedthrough else self._stale
        if self._early:
            self._undo()
            if self._ticking(t):
                self._tried = t, self._live.machine.x.copy()
                self._update(t, u)
        elif self._held is not None and not self._ticking(t):
            return self._held
        return self._show(t, u)

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        if self._live is None:
            self._open(list(map(np.shape, inputs)))
        self._catch_up(x)
        self._noted = t, self._joined(inputs)
        return x + 1.0

    def _joined(self, inputs: list[Any]) -> Array:
        values = [check.numeric(*port).ravel() for port in zip(self._ports.inputs, inputs)]
        u = np.concatenate([np.zeros(0), *values])
        if u.size != self._stale.size:
            if self._ticks:
                raise ValueError("its inputs changed their size; each must keep its first shape")
            self._open(list(map(np.shape, inputs)))
        return u

    def _update(self, t: float, u: Array) -> None:
        self._live.act(UPDATE, t, u, np.zeros(self._live.size))

    def _show(self, t: float, u: Array) -> list[Any]:
        stage, y = self._live, np.zeros(self._live.size)
        stage.act(OUTPUT, t, u, y)
        if stage.finish is not None:
            stage.finish(stage.machine.x, u, y)
        return stage.split(y)

    def _catch_up(self, x: Array | None) -> None:
        ticks = 0 if x is None else x[0]  # inside a subsystem there is no state before the run
        if ticks < self._ticks:
            self._open(self._shapes)
        elif ticks > self._ticks and self._noted is not None:
            t, u = self._noted
            if self._held is not None:
                self._held = self._show(t, u)
            if self._tried is None or self._tried[0] != t:
                self._undo()
                self._update(t, u)
            self._ticks, self._tried = self._ticks + 1, None

    def _undo(self) -> None:
        if self._tried is not None:
            self._live.machine.x[:], self._tried = self._tried[1], None

    def _ticking(self, t: float) -> bool:
        """Whether the outputs are asked for the tick that is due, and not by the solver."""
        return not self._solver.asking() and host.at_tick(self._clock, self._ticks + 1, t)

    def _expect_numbers(self, shapes: list[Shape], *but: str) -> None:
        for port, shape in zip(self._ports.inputs, shapes):
            if port not in but:
                check.number(port, np.zeros(shape))

    def _places(self, shapes: list[Shape]) -> dict[str, int]:
        """Where each input starts in the part's u."""
        return dict(zip(self._ports.inputs, places(shapes)))


def expect_size(port: str, shape: Shape, size: int) -> None:
    if math.prod(shape) != size:
        raise ValueError(
            f"{port} must have {size} entries, not {math.prod(shape)}; check the orders"
        )
