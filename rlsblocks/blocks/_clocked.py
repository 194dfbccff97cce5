"""What our sampled blocks share: a clock or a period, and ports that depend on the settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from bdsim.block_types import SampledBlock

from rlsblocks._checks import Array
from rlsblocks.blocks import _host as host


class ClockedBlock(SampledBlock):
    """`output` and `next` must be pure: bdsim calls both more often than the clock ticks."""

    def __init__(
        self, clock: Any, x0: Array, inputs: Sequence[str], outputs: Sequence[str], **blockargs: Any
    ) -> None:
        super().__init__(
            host.find_clock(clock, blockargs.get("bd")),
            x0=x0,
            nin=len(inputs),
            nout=len(outputs),
            **{"inames": list(inputs), "onames": list(outputs)} | blockargs,
        )

    def start(self, simstate: Any) -> None:
        super().start(simstate)
        host.join_running_diagram(self, simstate)

    def output_safe(self, t: float, inputs: list[Any], x: Array | None) -> Any:
        # Inside a subsystem there is no state until the run starts.
        return super().output_safe(t, inputs, self._x0 if x is None else x)


def number(port: str, value: Any) -> float:
    """A scalar input. bdsim hands over a vector of length one as a scalar too."""
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{port} must be one number, not of shape {np.shape(value)}") from None


def vector(port: str, value: Any, size: int) -> Array:
    """A vector input."""
    array = np.asarray(value, float).ravel()
    if array.size != size:
        raise ValueError(f"{port} must have {size} entries, not {array.size}; check the orders")
    return array
