"""Free-run simulation, in which a model sees the inputs and never the measured output."""

from __future__ import annotations

import numpy as np
import scipy.signal

from rlsblocks._checks import Array
from rlsblocks.identification.experiment import Experiment
from rlsblocks.identification.recursive import Stretch
from rlsblocks.systems.structure import Structure


def simulate(
    experiment: Experiment, structure: Structure, stretches: list[Stretch], from_rest: bool
) -> Array:
    """Each stretch's model runs over its own rows. Together they must cover the log."""
    lag, total, first = structure.lag, experiment.total, 0 if from_rest else structure.lag
    # Both are padded in front, so that row k of the log is at lag + k.
    inputs = [np.r_[np.zeros(lag), _bridged(u)] for u in experiment.u.T]
    y = np.zeros(lag + total)
    if first:
        y[lag : lag + first] = _bridged(experiment.y)[:first]
    for stretch in stretches:
        start, stop = max(stretch.start, first), stretch.stop
        A, B, _ = structure.polynomials(stretch.theta)
        drive = np.full(stop - start, stretch.theta[-1] if structure.offset else 0.0)
        for u, terms, delay in zip(inputs, B, structure.nk):
            drive += np.convolve(
                u[lag + start + 1 - terms.size : lag + stop - delay], terms[delay:], "valid"
            )
        with np.errstate(all="ignore"):  # an unstable model may overflow
            if A.size > 1:
                past = scipy.signal.lfiltic([1.0], A, y[start : lag + start][::-1])
                drive = scipy.signal.lfilter([1.0], A, drive, zi=past)[0]
        y[lag + start : lag + stop] = drive
    return y[lag:]


def fit_percent(measured: Array, simulated: Array) -> float | None:
    """100·(1 − ‖y − ŷ‖/‖y − mean y‖), or None if y is constant or the simulation overflowed."""
    known = np.isfinite(measured)
    if not known.all():
        measured, simulated = measured[known], simulated[known]
    size = np.ptp(measured) if measured.size else 0.0
    if not size:
        return None
    with np.errstate(all="ignore"):
        miss = np.linalg.norm((measured - simulated) / size)
        fit = 100 * (1 - miss / np.linalg.norm((measured - measured.mean()) / size))
    return float(fit) if np.isfinite(fit) else None


def _bridged(signal: Array) -> Array:
    """A simulation cannot pause, so it crosses a gap in an input on a straight line."""
    known = np.isfinite(signal)
    if known.all():
        return signal
    return np.interp(np.arange(signal.size), np.flatnonzero(known), signal[known])
