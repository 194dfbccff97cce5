"""Laguerre filters: a lag, then all-pass sections, whose impulse responses are orthonormal."""

from __future__ import annotations

import math

import numpy as np

from rlsblocks._checks import Array


def advance_filters(outputs: Array, pole: float, signal: float) -> None:
    """Lᵢ(z) = √(1 − p²)/(z − p) · ((1 − pz)/(z − p))ⁱ, one sample on."""
    before = outputs[0]
    outputs[0] = pole * before + math.sqrt(1.0 - pole * pole) * signal
    for i in range(1, outputs.size):
        entering, before = before, outputs[i]
        outputs[i] = entering + pole * (before - outputs[i - 1])


def state_space(n: int, pole: float) -> tuple[Array, Array]:
    """A and B of n filters, whose state is their outputs."""
    columns = np.eye(n + 1, n)
    for i, column in enumerate(columns):
        advance_filters(column, pole, float(i == n))
    return columns[:n].T, columns[n:].T
