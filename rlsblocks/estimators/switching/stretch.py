"""What a `SwitchingRLS` knows of the stretch since the last switch, and how a sample joins it."""

from __future__ import annotations

import math
from typing import NamedTuple

from rlsblocks._checks import Array
from rlsblocks.engine.factor import NEW_DIRECTION, absorb, assign, clear, copy, dot, fade, rank
from rlsblocks.engine.fit import count, freedom, include, squares
from rlsblocks.engine.jit import kernel
from rlsblocks.estimators.switching import history as history
from rlsblocks.estimators.switching.evidence import outlier_gate, rounding_noise
from rlsblocks.estimators.switching.history import ERROR, HELD, NUMBER
from rlsblocks.estimators.tracker import Sample

# A trial fit starts every _SPACING samples. Slot j is reused every 2ʲ⁺¹ starts, so that ten
# slots cover ages up to 8,192 samples, ever more thinly.
TRIALS, _SPACING = 10, 8
_NOISE_MEMORY = 100.0

# The entries of `vitals`. A switch clears those before LAST_SWITCH. WORTH counts the fit's
# samples by their weight, and INFORMATIVE leaves out those taken at rest.
SIZE, NOISE, WORTH, INFORMATIVE, WARY, STILL, POWER, LAGGED, LAST_SWITCH = range(9)
# The notes on a trial: the fit's residual sum at its start, and the number of that sample.
BEFORE, BEGIN = range(2)


class Setup(NamedTuple):
    challenger: Array
    scratch: Array
    change: Array
    costs: Array
    spare: Array


class State(NamedTuple):
    fit: Array
    entries: Array
    settled: Array  # the fit without the samples that are still in `entries`
    trials: Array
    trial_notes: Array
    anchor: Array
    vitals: Array


@kernel
def noise_variance(state: State) -> float:
    overall = squares(state.fit) / max(freedom(state.fit), 1.0)
    return max(state.vitals[NOISE], overall, rounding_noise(state.fit))


@kernel
def steady(setup: Setup, state: State, theta: Array, sample: Sample) -> None:
    """Once φ has only jittered for a while, hold it still, and keep the prediction error.

    At rest the jitter is sensor noise, which would drag least squares off for as long as it lasts.
    """
    phi, n, jitter = sample.phi, sample.phi.size, setup.spare
    error = sample.y[0] - dot(phi, theta)
    stir, jitter[n] = error**2, 0.0
    for i in range(n):
        jitter[i] = phi[i] - state.anchor[i]
        stir += (jitter[i] * theta[i]) ** 2
    still = stir < 50.0 * noise_variance(state)
    if still:  # and beside the usual sample, the jitter tells little in any direction
        copy(setup.scratch, state.fit)
        weight = absorb(setup.scratch[:n], jitter, 1.0, NEW_DIRECTION)
        still = (1.0 - weight) * state.vitals[INFORMATIVE] < 0.2 * n * weight
    state.vitals[STILL] = state.vitals[STILL] + 1.0 if still else 0.0
    if not still:
        assign(state.anchor, phi, 1.0)
    elif state.vitals[STILL] > 8.0:
        assign(sample.row[:n], state.anchor, 1.0)
        sample.row[n] = dot(state.anchor, theta) + error


@kernel
def take(setup: Setup, state: State, sample: Sample) -> bool:
    """Add the sample to the fit and the trials, or hold it back if it is implausible."""
    fit, vitals, n = state.fit, state.vitals, sample.phi.size
    copy(setup.scratch, fit)
    weight = include(setup.scratch, sample.row, setup.spare)
    error = math.sqrt(weight) * setup.spare[n]

    implausible = error**2 > outlier_gate(freedom(fit)) * noise_variance(state)
    # A spike in y comes back in the next φ, where it can fit well and still weigh hugely.
    tainted = vitals[WARY] > 0.0 and weight > 0.0 and (1.0 - weight) * count(fit) > 10 * n * weight
    held = implausible or tainted
    vitals[WARY] = n if implausible else max(vitals[WARY] - 1.0, 0.0)
    _note(setup, state, sample, error, held)
    if held:
        return True

    _feed_trials(setup, state, sample)
    copy(fit, setup.scratch)
    if weight > 0.0:
        vitals[NOISE] += (error**2 - vitals[NOISE]) / min(freedom(fit), _NOISE_MEMORY)
        # Growing as the n-th root of det R does, this count stands still while the plant rests.
        vitals[INFORMATIVE] *= weight ** (-1.0 / max(rank(fit[:-1]), 1))
    vitals[WORTH] += 1.0
    vitals[INFORMATIVE] = min(vitals[INFORMATIVE] + (weight == 0.0), vitals[WORTH])
    return False


@kernel
def _note(setup: Setup, state: State, sample: Sample, error: float, held: bool) -> None:
    entries, vitals = state.entries, state.vitals
    if vitals[SIZE] == entries.shape[0]:
        if not entries[0, HELD]:
            include(state.settled, entries[0, :ERROR], setup.spare)
            vitals[POWER] += entries[0, ERROR] ** 2
            vitals[LAGGED] += entries[0, ERROR] * entries[1, ERROR] * (1.0 - entries[1, HELD])
        history.drop_oldest(entries, 1)
        vitals[SIZE] -= 1.0
    entry = entries[int(vitals[SIZE])]
    assign(entry[:ERROR], sample.row, 1.0)
    entry[ERROR], entry[HELD], entry[NUMBER] = error, held, sample.number
    vitals[SIZE] += 1.0


@kernel
def _feed_trials(setup: Setup, state: State, sample: Sample) -> None:
    starts, offset = divmod(int(count(state.fit)), _SPACING)
    due = offset == 0 and starts > 0 and freedom(state.fit) > 0.0
    for slot in range(TRIALS):
        trial, notes = state.trials[slot], state.trial_notes[slot]
        if due and starts % (2 << slot) == 1 << slot:
            clear(trial)
            notes[BEFORE], notes[BEGIN] = squares(state.fit), sample.number
        if notes[BEGIN] > 0.0:
            include(trial, sample.row, setup.spare)


@kernel
def follow_noise(setup: Setup, state: State) -> None:
    """When the noise jumps, weigh the samples so far against the new level.

    Clean data then keep their say, however long a noisy spell lasts. The weight is taken back
    when the noise falls again.
    """
    fit, vitals, span = state.fit, state.vitals, state.entries.shape[0] // 4
    entries, noise, factor = state.entries[: int(vitals[SIZE])], noise_variance(state), 1.0
    held = history.held_back(entries)
    if held >= 2 * span:  # of two estimates, one may have a spike
        last = history.own_noise(entries[-span:], setup.scratch, setup.spare)
        previous = history.own_noise(entries[-2 * span : -span], setup.scratch, setup.spare)
        factor = max(min(last, previous) / noise, 1.0)
    elif held == 0 and 4.0 * vitals[NOISE] < noise:
        factor = max(vitals[NOISE] / noise, count(fit) / vitals[WORTH])
    if not 0.99 < factor < 2.0:
        worth, informative = factor * vitals[WORTH], factor * vitals[INFORMATIVE]
        fade(fit[:-1], factor)
        fit[-1, -1] *= factor
        restart(state, fit, entries.shape[0])
        vitals[NOISE], vitals[WORTH], vitals[INFORMATIVE] = factor * noise, worth, informative


@kernel
def restart(state: State, fit: Array, start: int) -> None:
    """Go on with this fit, and with the entries from `start` on."""
    vitals = state.vitals
    size = vitals[SIZE] - start
    history.drop_oldest(state.entries, start)
    copy(state.fit, fit)
    copy(state.settled, fit)
    if size > 0.0:
        clear(state.settled)
    clear(state.trial_notes)
    for i in range(LAST_SWITCH):
        vitals[i] = 0.0
    vitals[SIZE], vitals[WORTH], vitals[INFORMATIVE] = size, count(fit), count(fit)
    vitals[NOISE] = squares(fit) / freedom(fit)
