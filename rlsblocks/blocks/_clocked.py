"""What our sampled blocks share: a private state that moves once a tick, and held outputs.

bdsim stores every tick's state, and calls `next` more often than the clock ticks. So it is given
only a count of ticks. `next` notes the inputs, and they are taken once that count has moved on.
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from bdsim.block_types import SampledBlock

from rlsblocks._checks import Array
from rlsblocks.blocks import _host as host
from rlsblocks.blocks import _timing as timing
from rlsblocks.blocks._settings import SettableBlock
from rlsblocks.engine.runner import Holder, machine_of, runner_of


class ClockedBlock(SettableBlock, SampledBlock, Holder):
    """A subclass has `_build`, `_read`, `_take` and `_show`."""

    # Whether a continuous block gets each output from its tick on, and not a period before it.
    _signal: ClassVar[bool] = False

    def __init__(self, clock: Any, settings: dict[str, Any], **blockargs: Any) -> None:
        clock = host.find_clock(clock, blockargs.get("bd"))
        self._period, self._ticks = clock.T, 0
        ports = self._build(**settings)
        self._noted: tuple[float, Any] | None = None
        self._held: list[Any] | None = None
        self._solver = host.SolverWatch(None)
        sizes = {"nin": len(ports.inputs), "nout": len(ports.outputs)}
        names = {"inames": list(ports.inputs), "onames": list(ports.outputs)}
        blockargs = names | blockargs
        super().__init__(clock, x0=np.zeros(1), feedthrough=ports.feedthrough, **sizes, **blockargs)
        self._declare(settings, ports)

    def _read(self, inputs: list[Any]) -> Any:
        """A checked copy of the inputs."""

    def _take(self, t: float, sample: Any) -> None:
        """Move the private state by one tick."""

    def _show(self, inputs: list[Any]) -> list[Any]:
        raise NotImplementedError

    def _before_first_tick(self) -> list[Any]:
        return self._show([0.0] * self.nin)

    def _rewind(self) -> None:
        self._ticks, self._noted, self._held = 0, None, None
        self._build(**self._settings)

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        host.join_running_diagram(self, simstate)
        self._rewind()
        self._solver = host.SolverWatch(simstate)
        if runner := runner_of(self):
            machine_of(runner).expect((getattr(simstate, "tf", None) or 0.0) / self._period)
        if self._signal and timing.drives_continuous(self):
            self._held = self._before_first_tick()
        if not isinstance(host.running_diagram(self), host.Diagram):  # ours warn as they compile
            timing.warn_of_shifts(self)

    def output(self, t: float, inputs: list[Any], x: Array | None) -> list[Any]:
        self._catch_up(x)
        if self._held is None or self._ticking(t):
            return self._show(inputs)
        return self._held

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        self._catch_up(x)
        self._noted = t, self._read(inputs)
        return x + 1.0

    def _catch_up(self, x: Array | None) -> None:
        ticks = 0 if x is None else x[0]  # inside a subsystem there is no state before the run
        if ticks < self._ticks:
            self._rewind()
        elif ticks > self._ticks and self._noted is not None:
            t, sample = self._noted
            if self._held is not None:
                self._held = self._show(sample)
            self._commit(t, sample)
            self._ticks += 1

    def _commit(self, t: float, sample: Any) -> None:
        self._take(t, sample)

    def _ticking(self, t: float) -> bool:
        """Whether the outputs are asked for the tick that is due, and not by the solver."""
        return not self._solver.asking() and host.at_tick(self._clock, self._ticks + 1, t)


class FeedthroughBlock(ClockedBlock):
    """Shows the state after this tick's inputs, from the tick until the next."""

    _tried: tuple[float, Array] | None = None  # the time of a step not yet final, and the state

    def output(self, t: float, inputs: list[Any], x: Array | None) -> list[Any]:
        self._catch_up(x)
        self._undo()
        if self._ticking(t):
            sample = self._read(inputs)
            self._tried = t, machine_of(self._runner).x.copy()
            self._take(t, sample)
        return self._show(inputs)

    def _commit(self, t: float, sample: Any) -> None:
        if self._tried is None or self._tried[0] != t:
            self._undo()
            self._take(t, sample)
        self._tried = None

    def _undo(self) -> None:
        if self._tried is not None:
            machine_of(self._runner).x[:] = self._tried[1]
            self._tried = None

    def _change(self, name: str, value: Any) -> None:
        super()._change(name, value)
        self._tried = None

    def _rewind(self) -> None:
        self._tried = None
        super()._rewind()


def vector(port: str, value: Any, size: int) -> Array:
    """A copy of a vector input. bdsim hands over one of length one as a scalar."""
    array = np.array(value, float).ravel()
    if array.size != size:
        raise ValueError(f"{port} must have {size} entries, not {array.size}; check the orders")
    return array
