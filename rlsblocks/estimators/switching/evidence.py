"""Whether a challenger, fitted to the latest samples, shows that the plant has changed."""

from __future__ import annotations

import math

from rlsblocks._checks import Array
from rlsblocks.engine.factor import FAINTEST, add, assign, energy_along, explained, rank, solve
from rlsblocks.engine.fit import count, freedom, squares
from rlsblocks.engine.jit import kernel

# Residuals below 1e-12 of the output are taken for rounding.
_ROUNDING = 1e-24


@kernel
def rounding_noise(fit: Array) -> float:
    """The least noise variance to believe of a fit."""
    power = (explained(fit[:-1], fit.shape[0] - 1) + squares(fit)) / max(count(fit), 1.0)
    return max(_ROUNDING * power, FAINTEST)


@kernel
def outlier_gate(degrees: float) -> float:
    """The squared error, in noise variances, beyond which a sample is implausible.

    It is 5.3 standard deviations once the noise is known, and widens as Student's t does.
    """
    return degrees * math.expm1(28.0 / degrees) if degrees > 0.0 else math.inf


@kernel
def alarm_level(samples: float) -> float:
    """The surprise that a switch needs. It rises with the age of the fit, as the stakes do."""
    return 10.0 + math.log(max(samples, 1.0))


@kernel
def surprise(gain: float, parameters: float, variance: float, degrees: float) -> float:
    """−log of Chernoff's bound on the chance that extra parameters gain so much from noise.

    This is an F-test: the noise `variance` is itself an estimate, with `degrees` of freedom.
    """
    if degrees <= 0.0 or parameters <= 0.0 or gain <= parameters * variance:
        return 0.0
    pooled = (gain + degrees * variance) / (parameters + degrees)
    of_noise = degrees * (math.log(pooled) - math.log(variance))
    return 0.5 * (of_noise + parameters * math.log(pooled * parameters / gain))


@kernel
def convincing(fit: Array, challenger: Array, before: float, gain: float, full_gain: float) -> bool:
    """Whether the challenger's gain is beyond both the noise so far and its own.

    `before` is the residual sum up to the challenger's start. In `gain` each implausible sample
    counts no more than the outlier gate; in `full_gain` it counts in full. The second test tells
    a new plant from a rise in the noise.
    """
    parameters, degrees = float(rank(challenger[:-1])), freedom(challenger)
    if degrees < 2.0:
        return False
    least, level = rounding_noise(fit), alarm_level(count(fit))
    pooled_degrees = max(freedom(fit) - parameters, degrees)
    pooled = max((before + squares(challenger)) / pooled_degrees, least)
    own = max(squares(challenger) / degrees, least)
    return surprise(gain, parameters, pooled, pooled_degrees) >= level and surprise(
        full_gain, parameters, own, degrees
    ) >= min(level, 7.0 + degrees / 4.0)


@kernel
def faintness(
    fit: Array, informative: float, challenger: Array, theta: Array, change: Array
) -> float:
    """By how much to discount a challenger whose φ barely moves where it disagrees with θ̂.

    A plant at rest leaves only sensor noise in φ, and a model of that noise predicts a few times
    better than the true θ does. Such a challenger has to do far better than that.
    `informative` is the fit's count of samples, with those at rest left out.
    """
    assign(change[0], theta[0], 1.0)
    solve(challenger[:-1], change)
    add(change[0], theta[0], -1.0)
    now = energy_along(challenger[:-1], change[0]) / count(challenger)
    usual = energy_along(fit[:-1], change[0]) / informative
    allowance = min(max(0.05 * usual / max(now, FAINTEST) - 1.0, 0.0), 30.0)
    return 1.0 + allowance * freedom(challenger) / max(rank(challenger[:-1]), 1)
