"""A plant that changes from one linear system to the next at given times."""

from __future__ import annotations

import bisect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.systems.plants import sampled

# A tick this share of a period before a switch time is at it, but for rounding.
_EARLY = 1e-6


class SwitchedSystem:
    """Its state is [index of the active system, that system's state, past y, past u]."""

    def __init__(
        self, systems: Any, switch_times: Any, carry: str, dt: float, x0: Any = None
    ) -> None:
        listed = systems if isinstance(systems, list | tuple) else [systems]
        self.systems = [sampled(system, dt) for system in listed]
        if not self.systems or not all(system.issiso() for system in self.systems):
            raise ValueError("systems must be one or more plants, each with one input and output")
        self._times = (_switch_times(switch_times, len(listed)) - _EARLY * dt).tolist()
        self._models = [control.ss(system) for system in self.systems]
        orders = [model.nstates for model in self._models]
        self._keeps_state = check.one_of("carry", carry, ("output", "state")) == "state"
        if self._keeps_state and len(set(orders)) > 1:
            raise ValueError(
                f"carry='state' needs as many states in each plant, not {orders}; "
                "use carry='output'"
            )
        if self._keeps_state and len(listed) > 1 and any(map(_has_no_state, listed)):
            _warn_of_state("carry='state'", "y may jump at a switch; use carry='output'")
        if x0 is not None and np.any(x0) and _has_no_state(listed[0]):
            _warn_of_state("x0", "it need not be the first y; start from rest")
        self._order = order = max(orders)
        self.feedthrough = any(model.D.any() for model in self._models)
        self._steps = [self._step_matrix(model) for model in self._models]
        self.initial = np.zeros(1 + 3 * order)
        if x0 is not None:
            start = check.finite("x0", x0).ravel()
            if start.size != orders[0]:
                raise ValueError(f"x0 must have {orders[0]} entries, one a state, not {start.size}")
            self.initial[1 : 1 + start.size] = start

    def output(self, x: Array, u: float) -> float:
        readout = self._steps[int(x[0])][2]
        return float(readout[0].dot(x) + readout[1] * u)

    def advance(self, x: Array, u: float, t: float) -> Array:
        index = bisect.bisect_right(self._times, t)
        transition, drive, _ = self._steps[int(x[0])]
        following = transition.dot(x) + drive * u
        if index != x[0]:
            model, n = self._models[index], self._order
            past_y, past_u = following[1 + n : 1 + 2 * n], following[1 + 2 * n :]
            following[0], following[1 : 1 + n] = index, 0.0
            following[1 : 1 + model.nstates] = (
                model.A @ x[1 : 1 + n] + model.B[:, 0] * u
                if self._keeps_state
                else _state_after(model, past_y[: model.nstates], past_u[: model.nstates])
            )
        return following

    def _step_matrix(self, model: Any) -> tuple[Array, Array, tuple[Array, float]]:
        """The whole state's update and output, which are linear while no switch is due."""
        n, size, direct = self._order, 1 + 3 * self._order, float(model.D[0, 0])
        own = slice(1, 1 + model.nstates)
        transition, drive, readout = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        transition[0, 0], transition[own, own] = 1.0, model.A
        drive[own], readout[own] = model.B.ravel(), model.C.ravel()
        if n:
            transition[1 + n :, 1 + n :] = np.kron(np.eye(2), np.eye(n, k=-1))
            transition[1 + n], drive[1 + n], drive[1 + 2 * n] = readout, direct, 1.0
        return transition, drive, (readout, direct)


def _has_no_state(system: Any) -> bool:
    return isinstance(system, control.TransferFunction) or (
        isinstance(system, Mapping) and "num" in system
    )


def _warn_of_state(setting: str, effect: str) -> None:
    warnings.warn(
        f"{setting} refers to the state of a transfer function, which is arbitrary, so {effect}, "
        "or give state-space systems",
        stacklevel=7,
    )


def _state_after(model: Any, past_y: Array, past_u: Array) -> Array:
    """The state that a system would have after these samples, which come newest first."""
    if model.nstates == 0:
        return np.zeros(0)
    forced, free = np.zeros(model.nstates), []
    for y, u in zip(past_y[::-1], past_u[::-1]):
        free.append(y - model.C[0] @ forced - model.D[0, 0] * u)
        forced = model.A @ forced + model.B[:, 0] * u
    observability = control.obsv(model.A, model.C)
    scale = np.linalg.norm(observability, axis=0)
    scale[scale == 0.0] = 1.0
    start = np.linalg.lstsq(observability / scale, free)[0] / scale
    return np.linalg.matrix_power(model.A, model.nstates) @ start + forced


def _switch_times(given: Sequence[float] | None, systems: int) -> Array:
    times = check.finite("switch_times", [] if given is None else given).ravel()
    if times.size != systems - 1 or (np.diff(times) <= 0).any():
        raise ValueError(
            f"switch_times must be {systems - 1} rising times in seconds, one for each system "
            f"after the first, not {times.tolist()}"
        )
    return times
