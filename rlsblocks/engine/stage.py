"""A block as a part: its inputs side by side in one vector u, and its outputs in one vector y."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.machine import Machine
from rlsblocks.engine.parts import Part

Shape = tuple[int, ...]
OUTPUT, UPDATE = 0, 1


@dataclass
class BlockPart(Part):
    needs_python: bool = field(default=False, kw_only=True)

    def output(self, t: float, u: Array, y: Array) -> None:
        """Write the outputs. Without feedthrough, u is stale."""

    def update(self, t: float, u: Array) -> None:
        """Take the inputs at a tick of the block's clock."""

    def act(self, mode: int, t: float, u: Array, y: Array) -> int:
        if mode == UPDATE:
            self.update(t, u)
        else:
            self.output(t, u, y)
        return int(self.needs_python)

    def attend(self, y: Array) -> None:
        """No step, but the Python that a step asked for: to draw random numbers, or to raise."""


@dataclass(eq=False)
class Stage:
    """A block's part, made for inputs of certain shapes, and what a runner must know of it."""

    part: BlockPart
    outputs: Sequence[Shape]
    title: str = ""
    gather: Any = None  # which entries of the inputs make u, if not all in their order
    linear: bool = False  # whether y is a fixed matrix times u
    stepwise: bool = False  # whether it is a source that changes only at its declared events
    python_ports: Collection[int] = ()  # outputs that no step can give, such as eigenvalues
    finish: Callable[[Array, Array, Array], None] | None = None  # writes those, from x, u and y

    @functools.cached_property
    def machine(self) -> Machine[Any]:
        return Machine(self.part, self.title or type(self.part).__name__)

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.outputs))

    def act(self, mode: int, t: float, u: Array, y: Array) -> None:
        if self.machine.call("act", mode, float(t), u, y):
            self.attend(y)

    def attend(self, y: Array) -> None:
        self.machine.part.needs_python = False
        self.machine.part.attend(y)

    def split(self, y: Array) -> list[Any]:
        """A copy of each port's value."""
        values, start = [], 0
        for shape in self.outputs:
            stop = start + math.prod(shape)
            values.append(y[start:stop].reshape(shape).copy() if shape else float(y[start]))
            start = stop
        return values


def places(shapes: Sequence[Shape]) -> list[int]:
    """Where each port starts in a vector of them all, and then where the last ends."""
    starts = [0]
    for shape in shapes:
        starts.append(starts[-1] + math.prod(shape))
    return starts


def numbered(shapes: Sequence[Shape]) -> list[Any]:
    """For each port, the places of its entries, in its own shape."""
    return [np.arange(math.prod(s)).reshape(s) + start for s, start in zip(shapes, places(shapes))]
