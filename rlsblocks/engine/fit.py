"""Least-squares fits: a factor with one more row, which tallies the samples and residuals.

That row holds the count in its first entry, and each output's residual sum under its z.
"""

from __future__ import annotations

from rlsblocks._checks import Array
from rlsblocks.engine import diagnostics as diagnose
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, assign, rank
from rlsblocks.engine.jit import inlined, kernel


@kernel
def include(fit: Array, row: Array, spare: Array) -> float:
    """Add a row, which is left as it is, and return 1/(1 + φᵀR⁻¹φ)."""
    n = fit.shape[0] - 1
    assign(spare, row, 1.0)
    weight = absorb(fit[:n], spare, 1.0, NEW_DIRECTION)
    fit[n, 0] += 1.0
    if weight > 0.0:
        for j in range(n, row.size):
            fit[n, j] += weight * spare[j] * spare[j]
    return weight


@inlined
def count(fit: Array) -> float:
    return fit[-1, 0]


@inlined
def squares(fit: Array) -> float:
    """The residual sum of squares of a fit with one output."""
    return fit[-1, -1]


@inlined
def freedom(fit: Array) -> float:
    """The degrees of freedom of the residuals."""
    return count(fit) - rank(fit[:-1])


def fit_errors(fit: Array) -> Array:
    """The standard errors of one fit or a stack of them."""
    factor, tally = fit[..., :-1, :], fit[..., -1, :]
    left = tally[..., 0] - (diagnose.weights(factor) > 0).sum(axis=-1)
    return diagnose.standard_errors(factor, tally[..., factor.shape[-2] :], left)
