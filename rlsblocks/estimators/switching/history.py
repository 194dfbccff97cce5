"""The latest samples of a `SwitchingRLS`, oldest first, and the search for a change among them.

An entry is a row [φ, y] followed by three notes.
"""

from __future__ import annotations

from rlsblocks._checks import Array
from rlsblocks.engine.factor import assign, clear, copy, rank
from rlsblocks.engine.fit import freedom, include, squares
from rlsblocks.engine.jit import kernel
from rlsblocks.estimators.switching.evidence import rounding_noise, surprise

NOTES = 3
ERROR, HELD, NUMBER = -3, -2, -1  # ERROR is scaled to have the noise's variance


@kernel
def drop_oldest(entries: Array, how_many: int) -> None:
    for i in range(how_many, entries.shape[0]):
        assign(entries[i - how_many], entries[i], 1.0)


@kernel
def refit(fit: Array, entries: Array, with_held: bool, spare: Array) -> None:
    """Add entries to a fit."""
    for i in range(entries.shape[0]):
        if with_held or not entries[i, HELD]:
            include(fit, entries[i, :ERROR], spare)


@kernel
def held_back(entries: Array) -> int:
    how_many = 0
    for i in range(entries.shape[0]):
        how_many += entries[i, HELD] > 0.0
    return how_many


@kernel
def credit(entries: Array, n: int, cap: float) -> float:
    """What explaining the held entries is worth: their squared errors, each up to `cap`."""
    total = 0.0
    for i in range(entries.shape[0]):
        if entries[i, HELD]:
            total += min(entries[i, ERROR] ** 2, cap)
    return total if held_back(entries) > n else 0.0  # one spike in y can account for fewer


@kernel
def likeliest_start(
    entries: Array, settled: Array, noise: float, cap: float, fit: Array, costs: Array, spare: Array
) -> int:
    """Where a new plant would best begin. A held sample left before that place costs up to `cap`.

    Of places that fit about equally well, the latest wins: a sample of the new plant left out
    does less harm than one of the old let in.
    """
    size = entries.shape[0]
    clear(fit)
    for i in range(size - 1, -1, -1):
        include(fit, entries[i, :ERROR], spare)
        costs[i] = squares(fit)
    copy(fit, settled)
    start, least, outliers = 0, costs[0] + squares(fit), 0.0
    for i in range(size):
        cost = squares(fit) + outliers + costs[i]
        least = min(least, cost)
        if cost <= least + 4.0 * noise:
            start = i
        if entries[i, HELD]:
            outliers += min(entries[i, ERROR] ** 2, cap)
        else:
            include(fit, entries[i, :ERROR], spare)
    return start


@kernel
def spoilt_opening(entries: Array, whole: Array, fit: Array, spare: Array) -> int:
    """How many of a young fit's first samples to drop: they came before any could be judged."""
    n, least = whole.shape[0] - 1, rounding_noise(whole)
    best, most = 0, 14.0
    clear(fit)
    for i in range(entries.shape[0] - 1, 0, -1):
        if entries[i, HELD]:
            continue
        include(fit, entries[i, :ERROR], spare)
        degrees = freedom(fit)
        if i <= 2 * n + 6 and degrees >= 3.0 and rank(fit[:-1]) == rank(whole[:-1]):
            variance, gain = max(squares(fit) / degrees, least), squares(whole) - squares(fit)
            evidence = surprise(gain, float(i), variance, degrees)
            if evidence > most and gain > 25.0 * i * variance:
                best, most = i, evidence
    return best


@kernel
def own_noise(entries: Array, fit: Array, spare: Array) -> float:
    """The noise variance that these entries show when fitted by themselves."""
    clear(fit)
    refit(fit, entries, True, spare)
    return squares(fit) / freedom(fit)
