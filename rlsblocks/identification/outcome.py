"""The two ways to a model: ARX at known orders, and a fit by prediction errors."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.estimators.base import Estimator
from rlsblocks.identification import least_squares, recursive, trust
from rlsblocks.identification.experiment import Experiment
from rlsblocks.identification.forms import Equation, Process
from rlsblocks.identification.prediction_error import Fit
from rlsblocks.identification.record import Record
from rlsblocks.identification.recursive import Stretch
from rlsblocks.identification.simulation import fit_percent, free_run, is_stable, simulate
from rlsblocks.systems.structure import Structure

# A free run from rest gives way to one from a fitted start, if it scores below this and that one
# leaves at most this share of its error.
_GOOD_FIT, _FROM_A_START = 90.0, 0.5
FITTED_START = "free run from a fitted start"


@dataclasses.dataclass
class Outcome:
    structure: Structure  # with an offset if the stretches' θ have one
    stretches: list[Stretch]
    offset: float
    simulated: Array | None  # None for an unstable model
    used: int
    warnings: list[str]
    details: dict[str, Any]  # further fields of the model, with any delay in samples


def of_least_squares(
    experiment: Experiment, structure: Structure, estimator: Estimator | None, means: str
) -> Outcome:
    experiment.check_work(structure)
    plain = Structure(structure.na, structure.nb, structure.nk)
    widest = Structure(structure.na, structure.nb, structure.nk, offset=means != "keep")
    R, used = least_squares.triangle(experiment.complete(widest, "fitting"), widest.n + 1)
    if used <= structure.n:
        raise ValueError(
            f"{used} complete rows are too few for {structure.n} parameters; "
            "lower the orders or --validate, or give a longer log"
        )
    exact = least_squares.solve(R if widest == structure else np.delete(R, -2, axis=1), used)
    one_plant = estimator is None or "last_switch" not in estimator.available_diagnostics
    warnings = list(trust.of_input(experiment, structure, exact, one_plant))
    stretches = [Stretch(0, experiment.fitted, exact.theta, exact.std_error)]
    details: dict[str, Any] = {"covariance": exact.covariance[: plain.n, : plain.n]}
    if estimator is not None:
        (stretches, diverged), details = recursive.stretches(estimator, experiment, structure), {}
        warnings += (
            ["the estimator diverged; forget less, or take smaller steps"] if diverged else []
        )
    theta = stretches[-1].theta
    offset = float(theta[-1]) if structure.offset else 0.0
    # The last model is tried on the rows held back too.
    in_force = [*stretches[:-1], stretches[-1]._replace(stop=experiment.total)]
    simulated: Array | None = simulate(experiment, structure, in_force, means == "remove")
    if len(stretches) > 1:
        return Outcome(structure, stretches, offset, simulated, used, warnings, details)

    if not warnings and widest != structure and used > widest.n:
        warnings += trust.of_means(plain, exact, least_squares.solve(R, used))
    if not is_stable(plain.polynomials(theta[: plain.n])[0]):
        return Outcome(structure, stretches, offset, None, used, warnings, details)
    if estimator is None and not warnings:
        warnings += trust.of_sensor_noise(experiment, plain, theta[: plain.n], means != "keep")
    measured = experiment.measured(experiment.scored)
    assert simulated is not None
    from_rest = fit_percent(measured, simulated[experiment.scored])
    if from_rest is not None and from_rest < _GOOD_FIT:
        record = Record(experiment, experiment.total, means != "keep")
        run = free_run(record, experiment.fitted, plain, theta[: plain.n])
        better = fit_percent(measured, run.y[experiment.scored]) or 0.0
        if better > 0 and 100 - better <= _FROM_A_START * (100 - from_rest):
            simulated, offset, details["fit_by"] = run.y, run.offset, FITTED_START
    return Outcome(structure, stretches, offset, simulated, used, warnings, details)


def of_fit(experiment: Experiment, fit: Fit) -> Outcome:
    structure, theta, n = fit.structure, fit.theta, fit.structure.n
    if fit.rows.sum() <= fit.parameters:
        raise ValueError(
            f"{fit.rows.sum()} complete rows are too few for {fit.parameters} parameters; "
            "lower the orders or --validate, or give a longer log"
        )
    A, (C, D), covariance = structure.polynomials(theta)[0], fit.form.noise(fit.x), fit.covariance()
    errors, terms = np.sqrt(np.diag(covariance)), C.size + D.size - 2
    details: dict[str, Any] = {
        "kind": fit.form.kind, "covariance": covariance[:n, :n], "fit_by": FITTED_START, "C": C,
        "D": None if isinstance(fit.form, Equation) else D, "noise_std_error": errors[n:][:terms],
    }  # fmt: skip
    if isinstance(fit.form, Process):
        details |= {"delay": fit.form.delays(fit.x), "delay_std_error": errors[n + terms :]}
    stretch = Stretch(0, experiment.fitted, theta, errors[:n])
    warnings = list(trust.of_richness(experiment, structure))
    outcome = Outcome(
        structure, [stretch], fit.offset, None, int(fit.rows.sum()), warnings, details
    )
    if is_stable(A):
        record = Record(experiment, experiment.total, fit.record.offset)
        outcome.simulated, outcome.offset = free_run(record, experiment.fitted, structure, theta)
    return outcome
