"""Least squares on all the data since the plant last changed, which it finds by itself."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsblocks._checks import Array
from rlsblocks._jit import kernel
from rlsblocks.estimators import _history as history
from rlsblocks.estimators._base import Estimator, Options
from rlsblocks.estimators._engine import Sample
from rlsblocks.estimators._evidence import (
    alarm_level,
    convincing,
    faintness,
    outlier_gate,
    rounding_noise,
)
from rlsblocks.estimators._factor import (
    NEW_DIRECTION,
    absorb,
    assign,
    clear,
    copy,
    dot,
    full_rank,
    rank,
    solve,
)
from rlsblocks.estimators._fit import count, fit_errors, freedom, include, squares
from rlsblocks.estimators._history import ERROR, HELD, NOTES, NUMBER
from rlsblocks.estimators._status import Status, progress

if TYPE_CHECKING:
    from typing_extensions import Unpack

# A trial fit starts every _SPACING samples. Slot j is reused every 2ʲ⁺¹ starts, so that ten
# slots cover ages up to 8,192 samples, ever more thinly.
_TRIALS, _SPACING = 10, 8
_NOISE_MEMORY = 100.0

# The entries of `vitals`. A switch clears those before _LAST_SWITCH.
_SIZE, _NOISE, _INFORMATIVE, _WARY, _STILL, _POWER, _LAGGED, _LAST_SWITCH = range(8)
# The notes on a trial: the fit's residual sum at its start, and the number of that sample.
_BEFORE, _BEGIN = range(2)


class _Setup(NamedTuple):
    challenger: Array
    scratch: Array
    change: Array
    costs: Array
    spare: Array


class _State(NamedTuple):
    fit: Array
    entries: Array
    settled: Array  # the fit without the samples that are still in `entries`
    trials: Array
    trial_notes: Array
    anchor: Array
    vitals: Array


@kernel
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    if dot(sample.phi, sample.phi) == 0.0:  # says nothing of θ, and may understate the noise
        return progress(full_rank(state.fit[:-1]))

    _steady(setup, state, theta[0], sample)
    held = _take(setup, state, sample)
    switched = _look_for_switch(setup, state, theta)
    if not switched:
        _audit_opening(setup, state)
    solve(state.fit[:-1], theta)

    if switched:
        return Status.SWITCHED
    return Status.HELD if held else progress(full_rank(state.fit[:-1]))


@kernel
def _noise(state: _State) -> float:
    overall = squares(state.fit) / max(freedom(state.fit), 1.0)
    return max(state.vitals[_NOISE], overall, rounding_noise(state.fit))


@kernel
def _steady(setup: _Setup, state: _State, theta: Array, sample: Sample) -> None:
    """Once φ has only jittered for a while, hold it still, and keep the prediction error.

    At rest the jitter is sensor noise, which would drag least squares off for as long as it lasts.
    """
    phi, n, jitter = sample.phi, sample.phi.size, setup.spare
    error = sample.y[0] - dot(phi, theta)
    stir, jitter[n] = error**2, 0.0
    for i in range(n):
        jitter[i] = phi[i] - state.anchor[i]
        stir += (jitter[i] * theta[i]) ** 2
    still = stir < 50.0 * _noise(state)
    if still:  # and beside the usual sample, the jitter tells little in any direction
        copy(setup.scratch, state.fit)
        weight = absorb(setup.scratch[:n], jitter, 1.0, NEW_DIRECTION)
        still = (1.0 - weight) * state.vitals[_INFORMATIVE] < 0.2 * n * weight
    state.vitals[_STILL] = state.vitals[_STILL] + 1.0 if still else 0.0
    if not still:
        assign(state.anchor, phi, 1.0)
    elif state.vitals[_STILL] > 8.0:
        assign(sample.row[:n], state.anchor, 1.0)
        sample.row[n] = dot(state.anchor, theta) + error


@kernel
def _take(setup: _Setup, state: _State, sample: Sample) -> bool:
    """Add the sample to the fit and the trials, or hold it back if it is implausible."""
    fit, vitals, n = state.fit, state.vitals, sample.phi.size
    copy(setup.scratch, fit)
    weight = include(setup.scratch, sample.row, setup.spare)
    error = math.sqrt(weight) * setup.spare[n]

    implausible = error**2 > outlier_gate(freedom(fit)) * _noise(state)
    # A spike in y comes back in the next φ, where it can fit well and still weigh hugely.
    tainted = vitals[_WARY] > 0.0 and weight > 0.0 and (1.0 - weight) * count(fit) > 10 * n * weight
    held = implausible or tainted
    vitals[_WARY] = n if implausible else max(vitals[_WARY] - 1.0, 0.0)
    _note(setup, state, sample, error, held)
    if held:
        return True

    _feed_trials(setup, state, sample)
    copy(fit, setup.scratch)
    if weight > 0.0:
        vitals[_NOISE] += (error**2 - vitals[_NOISE]) / min(freedom(fit), _NOISE_MEMORY)
        # Growing as the n-th root of det R does, this count stands still while the plant rests.
        vitals[_INFORMATIVE] *= weight ** (-1.0 / max(rank(fit[:-1]), 1))
    vitals[_INFORMATIVE] = min(vitals[_INFORMATIVE] + (weight == 0.0), count(fit))
    return False


@kernel
def _note(setup: _Setup, state: _State, sample: Sample, error: float, held: bool) -> None:
    entries, vitals = state.entries, state.vitals
    if vitals[_SIZE] == entries.shape[0]:
        if not entries[0, HELD]:
            include(state.settled, entries[0, :ERROR], setup.spare)
            vitals[_POWER] += entries[0, ERROR] ** 2
            vitals[_LAGGED] += entries[0, ERROR] * entries[1, ERROR] * (1.0 - entries[1, HELD])
        history.drop_oldest(entries, 1)
        vitals[_SIZE] -= 1.0
    entry = entries[int(vitals[_SIZE])]
    assign(entry[:ERROR], sample.row, 1.0)
    entry[ERROR], entry[HELD], entry[NUMBER] = error, held, sample.number
    vitals[_SIZE] += 1.0


@kernel
def _feed_trials(setup: _Setup, state: _State, sample: Sample) -> None:
    starts, offset = divmod(int(count(state.fit)), _SPACING)
    due = offset == 0 and starts > 0 and freedom(state.fit) > 0.0
    for slot in range(_TRIALS):
        trial, notes = state.trials[slot], state.trial_notes[slot]
        if due and starts % (2 << slot) == 1 << slot:
            clear(trial)
            notes[_BEFORE], notes[_BEGIN] = squares(state.fit), sample.number
        if notes[_BEGIN] > 0.0:
            include(trial, sample.row, setup.spare)


@kernel
def _look_for_switch(setup: _Setup, state: _State, theta: Array) -> bool:
    """Let the likeliest challenger take over, if the evidence for it suffices."""
    fit, vitals, challenger, n = state.fit, state.vitals, setup.challenger, theta.shape[1]
    entries = state.entries[: int(vitals[_SIZE])]
    held = history.held_back(entries, math.inf)[0]
    if 2 * held >= state.entries.shape[0]:
        _raise_noise(setup, state, entries)
    noise = _noise(state)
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
    gain = full_gain = squares(fit) - before - squares(challenger)
    held, credit = history.held_back(entries[start:], cap)
    if held > n:  # one spike in y can account for fewer
        gain, full_gain = gain + credit, gain + history.held_back(entries[start:], math.inf)[1]

    if trial_gain > max(gain, 0.0) + 4.0 * noise:  # a small change, older than the entries
        copy(challenger, state.trials[slot])
        before, begin = state.trial_notes[slot, _BEFORE], state.trial_notes[slot, _BEGIN]
        start, gain, full_gain = entries.shape[0], trial_gain, trial_gain

    doubt = _colour(state) * faintness(fit, vitals[_INFORMATIVE], challenger, theta, setup.change)
    if not convincing(fit, challenger, before, gain / doubt, full_gain / doubt):
        return False
    for i in range(start, entries.shape[0]):
        entries[i, ERROR] = entries[i, HELD] = 0.0
    _restart(state, challenger, start)
    vitals[_LAST_SWITCH] = begin
    return True


@kernel
def _best_trial(state: _State) -> tuple[int, float]:
    """The trial at whose start a split would lower the residual sum most, and by how much."""
    best, most = 0, 0.0
    for slot in range(_TRIALS):
        gain = squares(state.fit) - state.trial_notes[slot, _BEFORE] - squares(state.trials[slot])
        if state.trial_notes[slot, _BEGIN] > 0.0 and gain > most:
            best, most = slot, gain
    return best, most


@kernel
def _raise_noise(setup: _Setup, state: _State, entries: Array) -> None:
    """So many are held that the noise must have risen. Of two estimates, one may have a spike."""
    span = state.entries.shape[0] // 4
    last = history.own_noise(entries[-span:], setup.scratch, setup.spare)
    previous = history.own_noise(entries[-2 * span : -span], setup.scratch, setup.spare)
    state.vitals[_NOISE] = max(state.vitals[_NOISE], min(last, previous))


@kernel
def _colour(state: _State) -> float:
    """By how much correlated noise may inflate a gain, from its correlation at one lag."""
    if state.vitals[_POWER] == 0.0:
        return 1.0
    correlation = abs(state.vitals[_LAGGED]) / state.vitals[_POWER]
    correlation = min(max(correlation - 2.0 / math.sqrt(count(state.settled)), 0.0), 0.9)
    return (1.0 + correlation) / (1.0 - correlation)


@kernel
def _audit_opening(setup: _Setup, state: _State) -> None:
    size, n = int(state.vitals[_SIZE]), state.fit.shape[0] - 1
    if count(state.settled) > 0.0 or size % (1 + n // 3) != 0 or freedom(state.fit) < 4.0:
        return
    entries = state.entries[:size]
    start = history.spoilt_opening(entries, state.fit, setup.scratch, setup.spare)
    if start > 0:
        clear(setup.challenger)
        history.refit(setup.challenger, entries[start:], False, setup.spare)
        _restart(state, setup.challenger, start)


@kernel
def _restart(state: _State, fit: Array, start: int) -> None:
    """Go on with this fit, and with the entries from `start` on."""
    vitals = state.vitals
    size = vitals[_SIZE] - start
    history.drop_oldest(state.entries, start)
    copy(state.fit, fit)
    copy(state.settled, fit)
    if size > 0.0:
        clear(state.settled)
    clear(state.trial_notes)
    for i in range(_LAST_SWITCH):
        vitals[i] = 0.0
    vitals[_SIZE], vitals[_INFORMATIVE] = size, count(fit)
    vitals[_NOISE] = squares(fit) / freedom(fit)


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
        fit, vitals = self._rows(n + 1), np.array([0.0] * _LAST_SWITCH + [-1.0])
        entries, trials = np.zeros((length, n + 1 + NOTES)), np.array([fit] * _TRIALS)
        self._start(
            _step,
            _Setup(fit, fit, np.zeros((1, n)), np.zeros(length), np.zeros(n + 1)),
            _State(fit, entries, fit, trials, np.zeros((_TRIALS, 2)), np.zeros(n), vitals),
        )

    def _information(self, state: _State) -> Array:
        return state.fit[..., :-1, :]

    def _std_error(self, state: _State, theta: Array) -> Array:
        return fit_errors(state.fit)

    def _noise(self, state: _State) -> Array:
        return np.sqrt(state.vitals[..., _NOISE])

    def _last_switch(self, state: _State) -> Array:
        return state.vitals[..., _LAST_SWITCH]
