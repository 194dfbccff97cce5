"""Estimators and regressors as python-control I/O systems, with the blocks' ports and timing."""

from __future__ import annotations

import copy
from typing import Any

import control
import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.estimators.base import Estimator
from rlsblocks.systems.delay_line import DelayLine
from rlsblocks.systems.structure import Structure


def estimator_system(
    estimator: Estimator, dt: float = 1.0, name: str | None = None
) -> control.NonlinearIOSystem:
    """Return an I/O system from phi[i] and y to theta_hat[i] and error, with no feedthrough.

    Parameters
    ----------
    estimator : Estimator
        It is copied. The system's zero state stands for the estimator as it is now.
    dt : float
        The sampling period in seconds.
    name : str, optional
        The system's name.
    """
    law = copy.deepcopy(estimator)
    n, places = law.n, law._engine.places

    def state(x: Array) -> Array:
        return np.array(x if x[places["samples"].start] else law._x, float)

    def update(t: float, x: Array, u: Array, params: Any) -> Array:
        following = state(x)
        law._engine.advance(following, u[:n], u[n:])
        return following

    def output(t: float, x: Array, u: Array, params: Any) -> Array:
        present = state(x)
        return np.concatenate((present[places["theta"]], present[places["error"]]))

    return control.nlsys(
        update,
        output,
        inputs=_vector("phi", n) + _signal("y", law.outputs),
        outputs=_vector("theta_hat", n * law.outputs) + _signal("error", law.outputs),
        states=law._x.size,
        dt=check.period("dt", dt),
        name=name,
    )


def regressor_system(
    structure: Structure, dt: float = 1.0, name: str | None = None
) -> control.NonlinearIOSystem:
    """Return an I/O system from u and y, and theta_hat[i] if nc > 0, to phi[i].

    Parameters
    ----------
    structure : Structure
        The orders.
    dt : float
        The sampling period in seconds.
    name : str, optional
        The system's name.
    """
    line, count = DelayLine(structure), structure.inputs
    estimate = _vector("theta_hat", structure.n if structure.nc else 0)

    def update(t: float, x: Array, u: Array, params: Any) -> Array:
        return line.advance(x, u[count], list(u[:count]), u[count + 1 :] if estimate else None)

    def output(t: float, x: Array, u: Array, params: Any) -> Array:
        return line.phi(x, list(u[:count]), u[count + 1 :] if estimate else None)

    return control.nlsys(
        update,
        output,
        inputs=[*_signal("u", count), "y", *estimate],
        outputs=_vector("phi", structure.n),
        states=line.initial.size,
        dt=check.period("dt", dt),
        name=name,
    )


def _vector(name: str, size: int) -> list[str]:
    return [f"{name}[{i}]" for i in range(size)]


def _signal(name: str, size: int) -> list[str]:
    return [name] if size == 1 else _vector(name, size)
