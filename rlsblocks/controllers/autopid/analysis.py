"""The self-tuning PID's controller and model as python-control systems."""

from __future__ import annotations

import control
import numpy as np
import scipy.linalg

from rlsblocks._checks import Array
from rlsblocks.controllers.autopid.model import FIRST_A, FIRST_B, U_FILTERS, Y_FILTERS, Model
from rlsblocks.systems.laguerre import state_space


def controller(gains: Array, dt: float) -> control.TransferFunction:
    """(kp + ki/Δ + kd·Δ)/(1 + Tf·Δ), with Δ = 1 − 1/z and gains in samples."""
    kp, ki, kd, lag = gains[:4]
    num = np.array([kp + ki + kd, -kp - 2 * kd, kd]) / (1 + lag)
    den = np.convolve([1, -1], [1, -lag / (1 + lag)])
    return control.tf(num, den, dt, inputs="e", outputs="u")


def plant(model: Model, dt: float, theta: Array | None = None) -> control.StateSpace:
    """The filters of y and of u are its state."""
    weights = (model.theta[0] if theta is None else theta)[FIRST_A:]
    (of_y, from_y), (of_u, from_u) = (state_space(n, model.pole) for n in (Y_FILTERS, U_FILTERS))
    A = scipy.linalg.block_diag(of_y, of_u)
    A[: FIRST_B - FIRST_A] += from_y * weights
    B = np.r_[np.zeros_like(from_y), from_u]
    return control.ss(A, B, weights, 0, dt, inputs="u", outputs="y")
