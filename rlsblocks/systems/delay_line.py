"""φ formed a sample at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.machine import Machine
from rlsblocks.engine.parts import Part
from rlsblocks.engine.runner import Runner
from rlsblocks.engine.stage import BlockPart
from rlsblocks.engine.vectors import LARGEST, assign, dot, push
from rlsblocks.systems.structure import Structure, taps


@dataclass
class Delays(Part):
    """A structure's past samples, which start at zero."""

    residuals: int
    taps: Array  # the signal and the lag of each entry of φ before the residuals. Signal 0 is y
    past: Array  # each signal's samples, newest first
    last: Array  # the last φ and y

    def form(self, phi: Array, u: Array, theta: Array) -> None:
        """The φ that predicts the present y. `theta` is the estimate after the last sample."""
        first = self.taps.shape[0]
        for i in range(first):
            signal, lag = int(self.taps[i, 0]), int(self.taps[i, 1])
            phi[i] = self.past[signal, lag - 1] if lag > 0 else u[signal - 1]
        if self.residuals > 0:
            residual = self.last[phi.size] - dot(self.last[: phi.size], theta)
            assign(phi[first : first + self.residuals], self.last[first:])
            # A gap would otherwise pass from each residual to the next for ever.
            push(phi[first : first + self.residuals], residual if abs(residual) < LARGEST else 0.0)
        if first + self.residuals < phi.size:
            phi[phi.size - 1] = 1.0

    def advance(self, phi: Array, u: Array, y: float) -> None:
        assign(self.last[: phi.size], phi)
        self.last[phi.size] = y
        push(self.past[0], y)
        for i in range(u.size):
            push(self.past[1 + i], u[i])

    def step(self, phi: Array, u: Array, y: float, theta: Array, advance: bool) -> None:
        self.form(phi, u, theta)
        if advance:
            self.advance(phi, u, y)


@dataclass
class Regressing(BlockPart):
    """A regressor block. u holds the inputs, y and the estimate, as far as they are needed."""

    has_y: bool
    phi: Array
    core: Delays

    def output(self, t: float, u: Array, y: Array) -> None:
        inputs = self.core.past.shape[0] - 1
        self.core.form(y, u[:inputs], u[inputs + int(self.has_y) :])

    def update(self, t: float, u: Array) -> None:
        inputs = self.core.past.shape[0] - 1
        self.output(t, u, self.phi)
        self.core.advance(self.phi, u[:inputs], u[inputs] if self.has_y else 0.0)


def delays(structure: Structure) -> Delays:
    past = np.zeros((1 + structure.inputs, max(structure.lag, 1)))
    return Delays(
        structure.nc, np.reshape(taps(structure), (-1, 2)), past, np.zeros(structure.n + 1)
    )


class DelayLine(Runner):
    """Runs `Delays` for I/O systems and exports."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.feedthrough = structure.nc > 0 or 0 in structure.nk
        self._no_theta = np.zeros(structure.n)
        self._machine = Machine(delays(structure), "the regressor")

    def phi(self, u: Array, theta: Array | None = None) -> Array:
        return self._step(u, 0.0, theta, False)

    def advance(self, u: Array, y: float, theta: Array | None = None) -> Array:
        """Take a sample, and return the φ that predicted it."""
        return self._step(u, y, theta, True)

    def _step(self, u: Array, y: float, theta: Array | None, advance: bool) -> Array:
        phi, estimate = np.empty(self.structure.n), self._no_theta if theta is None else theta
        self._machine.call("step", phi, np.array(u, float), float(y), estimate, advance)
        return phi
