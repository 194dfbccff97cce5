"""Choosing a model: of all the stable candidates, the one with the lowest BIC."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlsblocks.identification import delays, fitting
from rlsblocks.identification.experiment import Experiment
from rlsblocks.identification.feedback import is_held
from rlsblocks.identification.prediction_error import Fit
from rlsblocks.identification.record import Record
from rlsblocks.identification.search import search
from rlsblocks.identification.simulation import MARGINAL, free_run
from rlsblocks.systems.structure import Structure

NAMES = {
    "arx": "ARX", "oe": "output-error", "armax": "ARMAX", "bj": "Box–Jenkins", "process": "process",
}  # fmt: skip
ORDERS = (1, 2, 3, 4, 5, 6, 8)
NOISE_ORDER = 2
# Up to this order each model tries delays of its own. Beyond it, B has room for the difference.
_OWN_DELAYS = 3
_ROWS_A_PARAMETER = 4
# Sensor noise biases ARX. It is out once its free run misses by this many times the best one's.
_BIASED = 2.0
# ARX has no local minima, so it stands unless another model leads its BIC by this much.
_DECISIVE = 10
# An unstable model is in only if no stable one's free run leaves less than this share of y, and
# if its free run would grow by this power of e over the log.
_UNSTABLE, _GROWTH = 0.5, 10.0


class Choice(NamedTuple):
    fit: Fit
    reason: str | None


def label(fit: Fit) -> str:
    if fit.form.kind == "process":
        return f"a process model of order {fit.structure.na}"
    nb, nk = (",".join(map(str, part)) for part in (fit.structure.nb, fit.structure.nk))
    return f"{NAMES[fit.form.kind]} {fit.structure.na} {nb} {nk}"


def _radius(fit: Fit) -> float:
    return abs(np.roots(fit.structure.polynomials(fit.theta)[0])).max(initial=0.0)


class Contest:
    """`earliest` is the least delay to consider, and `noise` the orders of C and D if given."""

    def __init__(
        self, experiment: Experiment, record: Record, earliest: int, noise: Sequence[int] = ()
    ) -> None:
        self._experiment, self._record, self._earliest = experiment, record, earliest
        self._noise, self._inputs = noise, range(len(record.u))
        room = record.known.sum() / _ROWS_A_PARAMETER / (1 + len(record.u) + len(record.runs))
        self._orders = [n for n in ORDERS if n <= max(room, 1)]

    def at_orders(self, kind: str, structure: Structure) -> Choice:
        self._experiment.report(f"fitting the {NAMES[kind]} model", 0.0)
        if kind == "armax":
            return Choice(self._armax(structure), None)
        if kind == "process":
            late = [max(nk - 1, 0) for nk in structure.nk]
            fits = fitting.processes(self._record, self._lags[0][0], late, [structure.na])
            return Choice(fitting.simplest(fits), None)
        fit = fitting.settled(fitting.output_error(self._record, structure, [self._lag]))
        return Choice(
            fitting.with_integrator(fit if kind == "oe" else fitting.settled(self._bj(fit))), None
        )

    def choose(self, kind: str | None) -> Choice:
        searched = self.searched
        if kind in (None, "arx") and searched.fit.loss <= math.log(self._record.floor) + 1:
            return Choice(searched.fit, f"ARX fits the log exactly. {searched.reason}")
        fits = self._candidates(kind)
        stable = [fit for fit in fits if _radius(fit) <= MARGINAL]
        samples = max(int(self._record.known.sum()), 2)
        admitted = self._admitted(fits, stable) if stable else fits
        scores = {fit: fit.bic(samples) - _DECISIVE * (fit is searched.fit) for fit in admitted}
        best, *others = sorted(scores, key=scores.__getitem__)
        reason = (
            f"Of {len(admitted)} sound candidates, {label(best)} has the lowest BIC, which weighs "
            "the prediction error against the number of parameters."
        )
        rivals = [fit for fit in others if kind or fit.form.kind != best.form.kind]
        if rivals:
            lead = scores[rivals[0]] - scores[best]
            reason += f" It leads {label(rivals[0])} by {lead:.1f}; over {_DECISIVE} is decisive."
        if best is searched.fit:
            reason += f" Among ARX models: {searched.reason}"
        elif searched.fit in fits and searched.fit not in admitted:
            reason += f" The best ARX model, {label(searched.fit)}, runs free too badly."
        return Choice(fitting.with_integrator(best), reason)

    @functools.cached_property
    def searched(self) -> Choice:
        guesses = [delays.by_prediction(self._record, i) for i in self._inputs]
        orders, reason = search(self._experiment, guesses, self._earliest)
        return Choice(fitting.equation(self._record, Structure(*orders)), reason)

    def _candidates(self, kind: str | None) -> list[Fit]:
        fits = [self.searched.fit] if kind in (None, "arx") else []
        if kind in (None, "process"):
            self._experiment.report("fitting process models", 0.0)
            late = [delay for _, delay in self._lags]
            fits += fitting.processes(self._record, self._lags[0][0], late, self._orders[:2])
        if kind in ("arx", "armax"):
            options = {self.searched.fit.structure.nk, tuple(nk + 1 for _, nk in self._lags)}
            for n in self._orders:
                self._experiment.report(f"fitting {NAMES[kind]} models", n / self._orders[-1])
                fit = (
                    self._armax
                    if kind == "armax"
                    else functools.partial(fitting.equation, self._record)
                )
                fits += [fit(Structure(n, n, nk)) for nk in sorted(options)]
        if kind in (None, "oe", "bj"):
            fits += self._order_by_order(kind)
        return fits

    def _order_by_order(self, kind: str | None) -> list[Fit]:
        """Output error, and Box–Jenkins from it, until two orders in a row gain nothing."""
        record, predicted = self._record, self.searched.fit.structure.nk
        A, nk = self._lag, tuple(delay + 1 for _, delay in self._lags)
        plants: list[Fit] = []
        with_noise: list[Fit] = []
        for n in self._orders:
            self._experiment.report("fitting models of rising order", n / self._orders[-1])
            tried = (
                sorted({nk, predicted}) if n <= _OWN_DELAYS else [tuple(map(min, nk, predicted))]
            )
            fit = fitting.least(
                fitting.output_error(record, Structure(n, n, k), [A]) for k in tried
            )
            fit = fitting.settled(fit, self._earliest if n <= _OWN_DELAYS else None)
            A, nk = fit.structure.polynomials(fit.theta)[0], fit.structure.nk
            plants.append(fit)
            if kind != "oe":
                starts = [fit]
                if n <= _OWN_DELAYS and nk != predicted:  # feedback misleads output error
                    starts.append(fitting.moved(fit, predicted))
                with_noise.append(fitting.settled(fitting.least(map(self._bj, starts))))
            ladders = [fits for fits in (plants, with_noise) if fits]
            if n >= _OWN_DELAYS and all(fitting.simplest(fits) in fits[:-2] for fits in ladders):
                break
        return with_noise if kind == "bj" else plants + with_noise

    def _miss(self, fit: Fit) -> float:
        """The RMS error of the free run."""
        record = self._record
        if fit.form.kind in ("oe", "process"):
            return math.exp(0.5 * fit.loss)
        run = free_run(record, record.size, fit.structure, fit.theta).y
        return math.exp(0.5 * record.log_loss(record.y - run, record.known))

    def _admitted(self, fits: list[Fit], stable: list[Fit]) -> list[Fit]:
        record = self._record

        # Under feedback output error runs free too well, and Box–Jenkins is the one to trust.
        judged = ("arx", "bj") if all(map(is_held, record.u)) else ("arx",)
        misses = {fit: self._miss(fit) for fit in stable}
        least = min(misses.values())
        admitted = [f for f in stable if f.form.kind not in judged or misses[f] <= _BIASED * least]
        # A pole too slow for the log to show may only be fitting a drift, and must earn its place.
        plain = [fit for fit in admitted if not fitting.may_integrate(fit)]
        enough = min(map(misses.__getitem__, plain), default=math.inf) / _BIASED
        admitted = [fit for fit in admitted if fit in plain or misses[fit] < enough]
        if least > _UNSTABLE * record.y.std():
            admitted += [fit for fit in fits if _radius(fit) > 1 + _GROWTH / record.size]
        return admitted

    @functools.cached_property
    def _lags(self) -> list[tuple[float, int]]:
        return [delays.by_response(self._record, i) for i in self._inputs]

    @property
    def _lag(self) -> np.ndarray:
        return np.array([1.0, -math.exp(-1 / self._lags[0][0])])

    def _armax(self, structure: Structure) -> Fit:
        return fitting.equation(self._record, structure, (*self._noise, max(structure.na, 1))[0])

    def _bj(self, plant: Fit) -> Fit:
        return fitting.box_jenkins(plant, *(self._noise or (NOISE_ORDER, NOISE_ORDER)))
