"""Reasons not to trust a model, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.identification.experiment import Experiment
from rlsblocks.identification.least_squares import Solution
from rlsblocks.identification.model import Model
from rlsblocks.systems.structure import Structure

POOR_FIT = 50.0
# The weakest direction of the lagged inputs, in power, beside the strongest.
_POOR_INPUT = 1e-4
_MOST_EXTRA_LAGS = 10


def of_model(model: Model) -> Iterator[str]:
    radius = max(np.abs(model.poles), default=0.0)
    if radius >= 1:
        yield (
            f"the model is unstable: a pole has the magnitude {radius:.4g}, so its free run grows "
            "without bound. If the plant is stable, try other orders or a longer log"
        )
    if model.fit is None:
        yield "there is no fit: the free run overflowed, or the rows scored never change"
    elif model.fit < POOR_FIT:
        yield (
            f"the fit is poor, at {model.fit:.3g} %: this model does not describe the plant. The "
            "orders or the delay may be wrong, or the plant nonlinear, changing or very noisy"
        )


def of_input(
    experiment: Experiment, structure: Structure, exact: Solution, one_plant: bool
) -> Iterator[str]:
    cure = "Excite the plant with steps, a binary sequence or more frequencies"
    if exact.rank < structure.n:
        yield (
            f"the input was too poor to determine the parameters: the data fix only {exact.rank} "
            f"of {structure.n}, and other values would fit as well. {cure}, or lower the orders"
        )
    elif not _is_rich(experiment, structure):
        yield (
            "the input was too poor to determine the parameters: it has too few frequencies for "
            f"these orders, so the model may hold for this input alone. {cure}"
        )
    elif one_plant:  # the gains of several may cancel in one fit
        own = slice(structure.na, structure.na + sum(structure.nb))
        if (abs(exact.theta[own]) < 2 * exact.std_error[own]).all():
            yield (
                "the input was too poor to determine the parameters: no coefficient of B stands "
                "out from the noise. Check the columns and the delay, or use a larger input"
            )


def _is_rich(experiment: Experiment, structure: Structure) -> bool:
    """To determine na + nb parameters, so many lags of the input must be independent.

    Φ itself would not tell, since noise in y gives it full rank under any input. Wider spacings
    are tried too: they acquit an input that is merely slow, and never one with too few frequencies.
    """
    lags = [nb + min(structure.na, _MOST_EXTRA_LAGS) for nb in structure.nb]
    inputs, spacing = experiment.u[: experiment.fitted].T, 1
    while _evenness(inputs, lags, spacing) < _POOR_INPUT:
        spacing = 3 * spacing + 1
        if 3 * spacing * max(lags) > experiment.fitted:
            return False
    return True


def _evenness(inputs: Array, lags: list[int], spacing: int) -> float:
    """The least power of the lagged inputs in any direction, over the greatest."""
    taps = [(u, spacing * i) for u, count in zip(inputs, lags) for i in range(count)]
    gram, total = np.zeros((len(taps), len(taps))), inputs.shape[1]
    for start in range(spacing * (max(lags) - 1), total, 8192):
        stop = min(start + 8192, total)
        rows = np.array([u[start - lag : stop - lag] for u, lag in taps])
        known = np.isfinite(rows.sum(axis=0))
        rows = rows if known.all() else rows[:, known]
        gram += rows @ rows.T
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    powers = np.linalg.eigvalsh(gram / np.outer(scale, scale))
    return float(powers[0] / (powers[-1] or 1.0))
