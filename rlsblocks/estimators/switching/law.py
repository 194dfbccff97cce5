"""Least squares on all the data since the plant last changed, which it finds by itself."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.factor import clear, copy, dot, full_rank, solve
from rlsblocks.engine.fit import count, fit_errors, freedom, squares
from rlsblocks.engine.jit import kernel
from rlsblocks.estimators.base import Estimator, Options
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.switching import history as history
from rlsblocks.estimators.switching.evidence import alarm_level, convincing, faintness, outlier_gate
from rlsblocks.estimators.switching.history import ERROR, HELD, NOTES, NUMBER
from rlsblocks.estimators.switching.stretch import (
    BEFORE,
    BEGIN,
    INFORMATIVE,
    LAGGED,
    LAST_SWITCH,
    NOISE,
    POWER,
    SIZE,
    TRIALS,
    Setup,
    State,
    follow_noise,
    noise_variance,
    restart,
    steady,
    take,
)
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


@kernel
def _step(setup: Setup, state: State, theta: Array, sample: Sample) -> Status:
    if dot(sample.phi, sample.phi) == 0.0:  # says nothing of θ, and may understate the noise
        return progress(full_rank(state.fit[:-1]))

    steady(setup, state, theta[0], sample)
    held = take(setup, state, sample)
    switched = _look_for_switch(setup, state, theta)
    if not switched:
        _audit_opening(setup, state)
        follow_noise(setup, state)
    solve(state.fit[:-1], theta)

    if switched:
        return Status.SWITCHED
    return Status.HELD if held else progress(full_rank(state.fit[:-1]))


@kernel
def _look_for_switch(setup: Setup, state: State, theta: Array) -> bool:
    """Let the likeliest challenger take over, if the evidence for it suffices."""
    fit, vitals, challenger, n = state.fit, state.vitals, setup.challenger, theta.shape[1]
    entries = state.entries[: int(vitals[SIZE])]
    held = history.held_back(entries)
    noise = noise_variance(state)
    slot, trial_gain = _best_trial(state)
    if held <= n and trial_gain <= alarm_level(count(fit)) * noise:
        return False

    cap = outlier_gate(max(freedom(fit), 1.0)) * noise
    start = history.likeliest_start(
        entries, state.settled, noise, cap, setup.scratch, setup.costs, setup.spare
    )
    copy(setup.scratch, state.settled)
    history.refit(setup.scratch, entries[:start], False, setup.spare)
    clear(challenger)
    history.refit(challenger, entries[start:], True, setup.spare)
    before, begin = squares(setup.scratch), entries[start, NUMBER]
    gain = squares(fit) - before - squares(challenger)
    if trial_gain > max(gain + history.credit(entries[start:], n, cap), 0.0) + 4.0 * noise:
        copy(challenger, state.trials[slot])  # a small change, older than the entries
        before, begin = state.trial_notes[slot, BEFORE], state.trial_notes[slot, BEGIN]
        start, gain = entries.shape[0], trial_gain

    doubt = _colour(state) * faintness(fit, vitals[INFORMATIVE], challenger, theta, setup.change)
    capped = (gain + history.credit(entries[start:], n, cap * doubt)) / doubt
    full = (gain + history.credit(entries[start:], n, math.inf)) / doubt
    if not convincing(fit, challenger, before, capped, full):
        return False
    for i in range(start, entries.shape[0]):
        entries[i, ERROR] = entries[i, HELD] = 0.0
    restart(state, challenger, start)
    vitals[LAST_SWITCH] = begin
    return True


@kernel
def _best_trial(state: State) -> tuple[int, float]:
    """The trial at whose start a split would lower the residual sum most, and by how much."""
    best, most = 0, 0.0
    for slot in range(TRIALS):
        gain = squares(state.fit) - state.trial_notes[slot, BEFORE] - squares(state.trials[slot])
        if state.trial_notes[slot, BEGIN] > 0.0 and gain > most:
            best, most = slot, gain
    return best, most


@kernel
def _colour(state: State) -> float:
    """By how much correlated noise may inflate a gain, from its correlation at one lag."""
    if state.vitals[POWER] == 0.0:
        return 1.0
    correlation = abs(state.vitals[LAGGED]) / state.vitals[POWER]
    correlation = min(max(correlation - 2.0 / math.sqrt(count(state.settled)), 0.0), 0.9)
    return (1.0 + correlation) / (1.0 - correlation)


@kernel
def _audit_opening(setup: Setup, state: State) -> None:
    size, n = int(state.vitals[SIZE]), state.fit.shape[0] - 1
    if count(state.settled) > 0.0 or size % (1 + n // 3) != 0 or freedom(state.fit) < 4.0:
        return
    entries = state.entries[:size]
    start = history.spoilt_opening(entries, state.fit, setup.scratch, setup.spare)
    if start > 0:
        clear(setup.challenger)
        history.refit(setup.challenger, entries[start:], False, setup.spare)
        restart(state, setup.challenger, start)


class SwitchingRLS(Estimator):
    """Least squares on the samples since the plant last switched. It needs no tuning.

    It starts exactly, learns the noise level from its residuals, and holds back any sample that
    is implausible at that level. Challengers are fitted to the latest samples, from many
    candidate starts. One takes over when an F-test finds it better than noise could make it;
    held samples that no challenger explains are dropped as outliers.

    Each switch is listed in `Trace.switches`, and the diagnostic "last_switch" is the number of
    the sample where the latest one began, or −1.

    Parameters
    ----------
    n : int
        The number of parameters.
    **options
        `theta0`, `lower`, `upper` and `dead_zone`; see `Estimator`.
    """

    available_diagnostics = (*Estimator.available_diagnostics, "std_error", "noise", "last_switch")

    def __init__(self, n: int, **options: Unpack[Options]) -> None:
        super().__init__(n, **options)
        if self.outputs != 1:
            raise ValueError(
                "outputs must be 1 for SwitchingRLS, since what it keeps depends on y; "
                "make one estimator for each output"
            )
        n, length = self.n, 4 * self.n + 48
        fit, vitals = self._rows(n + 1), np.array([0.0] * LAST_SWITCH + [-1.0])
        entries, trials = np.zeros((length, n + 1 + NOTES)), np.array([fit] * TRIALS)
        self._start(
            _step,
            Setup(fit, fit, np.zeros((1, n)), np.zeros(length), np.zeros(n + 1)),
            State(fit, entries, fit, trials, np.zeros((TRIALS, 2)), np.zeros(n), vitals),
        )

    def _information(self, state: State) -> Array:
        return state.fit[..., :-1, :]

    def _std_error(self, state: State, theta: Array) -> Array:
        return fit_errors(state.fit)

    def _noise(self, state: State) -> Array:
        return np.sqrt(state.vitals[..., NOISE])

    def _last_switch(self, state: State) -> Array:
        return state.vitals[..., LAST_SWITCH]
