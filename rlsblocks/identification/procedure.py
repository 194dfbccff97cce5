"""`identify`: the steps from a log to a model."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.vectors import LARGEST
from rlsblocks.identification import outcome, trust
from rlsblocks.identification.choice import Contest
from rlsblocks.identification.evidence import Evidence
from rlsblocks.identification.experiment import MAX_RUNS, Experiment, Report
from rlsblocks.identification.feedback import Loop, loop_of
from rlsblocks.identification.model import one_step_ahead
from rlsblocks.identification.record import Record
from rlsblocks.identification.recursive import Stretch
from rlsblocks.identification.request import Request
from rlsblocks.identification.result import Model
from rlsblocks.identification.simulation import fit_percent
from rlsblocks.logs.log import Column, Log, find_column, listing
from rlsblocks.logs.reading import as_log
from rlsblocks.logs.sampling import Clocking, Samples, sample
from rlsblocks.reports.progress import silent
from rlsblocks.systems.structure import Structure

Key = str | int
# For any model but ARX at given orders. It is some minutes' work.
MAX_ROWS = 2_000_000


def identify(
    data: Any,
    input: Key | Sequence[Key],
    output: Key | Sequence[Key],
    orders: Sequence[Any] | None = None,
    *,
    model: str | None = None,
    noise_orders: int | Sequence[int] | None = None,
    dt: float | None = None,
    time: Key | None = None,
    time_unit: str | None = None,
    resample: bool = False,
    method: str = "ls",
    validate: float = 0.0,
    means: str | None = None,
    progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> Any:
    """Fit a model to a log, and return a `Model`, or a list of them for a list of outputs.

    Parameters
    ----------
    data : str, Path, Log, dict, DataFrame or array, or a list of them
        The log, or the name of its file; or several experiments on one plant. For a file that needs
        settings, use `read_log` first.
    input, output : str or int, or a list of them
        The columns, by name or by number from 1.
    orders : (na, nb, nk), optional
        nb and nk may each be a list, with an entry for each input. By default they are chosen.
    model : {"arx", "oe", "armax", "bj", "process"}, optional
        By default it is chosen too, or is ARX if `orders` are given.
    noise_orders : nc, or (nc, nd), optional
        For ARMAX, by default na; for Box–Jenkins, by default (2, 2).
    dt : float, optional
        The period in seconds. By default it comes from the log, or is 1.
    time : str or int, optional
        The time column, if its name does not show it.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        Its unit, if the log does not state it.
    resample : bool
        Whether to put the signals on one even grid first, with the period `dt` if that is given.
    method : str
        For ARX: "ls" for exact least squares, or an estimator such as "two-layer" or "switching".
    validate : float in [0, 1)
        The share at the end of the log that is held back, to score the model on.
    means : {"remove", "keep", "fit"}, optional
        "fit" removes them and fits a constant term too. ARX at given orders removes them by
        default, unless the method is "switching". Every other model fits, unless told to keep.
    progress : callable, optional
        Called with the name of the work and the share of it that is done.
    **settings
        For the estimator, such as lam=0.99.
    """
    inputs, clocking = _keys(input), Clocking(dt, time, time_unit, bool(resample))
    choices = orders, model, noise_orders, method, validate, means
    request = Request(len(inputs), *choices, clocking, settings)
    logs = list(map(as_log, _experiments(data)))
    models = [model_of(logs, [*inputs, key], request, progress or silent) for key in _keys(output)]
    return models[0] if isinstance(output, Key | np.integer) else models


def model_of(logs: list[Log], keys: list[Key], request: Request, progress: Report) -> Model:
    """`keys` name the inputs, and then the output."""
    names = [column.name for column in _columns(logs[0], keys)]
    runs = _runs(logs, keys, request.clocking)
    experiment = Experiment(
        [run.table for run in runs], request.validate, request.means != "keep", progress
    )
    _check_signals(experiment, names[-1])
    trial = Record(experiment, min(experiment.fitted, trust.TRIAL_ROWS), True)
    loops = [loop_of(trial, i) for i in range(len(names) - 1)]
    driven = [name for name, loop in zip(names, loops) if loop == Loop.UNEXCITED]
    # Under feedback, a model with no delay would show the controller.
    found, reason = _fit(experiment, request, earliest=int(max(loops) != Loop.OPEN))

    structure, dt, partings = found.structure, runs[0].dt or 1.0, len(runs) - 1
    plain = Structure(structure.na, structure.nb, structure.nk)
    lag = structure.lag if found.details.get("D") is None else 0
    counts = {
        "total": experiment.total - partings,
        "held_back": experiment.total - experiment.fitted,
        "used": found.used,
        "dropped": max(experiment.fitted - lag - found.used - partings * (1 + lag), 0),
        "missing_cells": experiment.gaps - partings * len(names),
    }

    def model(stretch: Stretch, scored: slice, offset: float, **details: Any) -> Model:
        errors = stretch.std_error[: plain.n]
        made = Model(
            theta=stretch.theta[: plain.n], std_error=np.where(errors < np.inf, errors, np.nan),
            structure=plain, offset=offset, dt=dt, dt_source=runs[0].source, fit=None,
            inputs=names[:-1], output=names[-1], means=experiment.means.tolist(),
            method=request.method, settings=request.settings, rows=counts, search=reason,
            warnings=[], span=(stretch.start, stretch.stop), stretches=[], **details,
        )  # fmt: skip
        if found.simulated is None:
            ahead, made.fit_by = one_step_ahead(made, experiment)[scored], "prediction"
            made.fit = fit_percent(experiment.measured(scored) + 0.0 * ahead, ahead)
        else:
            made.fit = fit_percent(experiment.measured(scored), found.simulated[scored])
        made.warnings += trust.of_model(made)
        return made

    for name in {"delay", "delay_std_error"} & set(found.details):
        found.details[name] = dt * found.details[name]
    whole = model(found.stretches[-1], experiment.scored, found.offset, **found.details)
    if not (request.is_least_squares or whole.warnings or found.warnings):
        whole.warnings += trust.of_gain(whole)
    said = [text for run in runs for text in run.warnings] + [n for log in logs for n in log.notes]
    warnings = [*map(trust.FEEDBACK.format, driven), *whole.warnings, *found.warnings, *said]
    parts = found.stretches if request.method == "switching" else []
    predict = functools.partial(one_step_ahead, whole, experiment)
    evidence = Evidence(
        experiment, structure, request.estimator(structure),
        [*found.stretches[:-1], found.stretches[-1]._replace(stop=experiment.total)],
        predict() if found.simulated is None else found.simulated, _times(runs, dt),
        None if request.is_least_squares else predict,
    )  # fmt: skip
    return dataclasses.replace(
        whole,
        warnings=list(dict.fromkeys(warnings)),
        stretches=[
            model(s, slice(s.start, s.stop), float(s.theta[-1]) * structure.offset) for s in parts
        ],
        _evidence=evidence,
    )


def _fit(experiment: Experiment, request: Request, earliest: int) -> tuple[outcome.Outcome, Any]:
    """The outcome, and why its orders were chosen."""
    orders, reason = request.orders, None
    if orders is None or not request.is_least_squares:
        if experiment.fitted > MAX_ROWS:
            raise ValueError(
                f"{experiment.fitted:,} rows are past the limit of {MAX_ROWS:,} for this; give "
                "--orders without --model, or --resample with a longer --dt"
            )
        record = Record(experiment, experiment.fitted, request.means != "keep")
        contest = Contest(experiment, record, earliest, request.noise_orders)
        if not request.is_least_squares:
            given = orders is not None and request.structure(orders, False)
            fit, reason = (
                contest.at_orders(request.model or "", given)
                if given
                else contest.choose(request.model)
            )
            return outcome.of_fit(experiment, fit), reason
        fit, reason = contest.searched
        orders = fit.structure.na, fit.structure.nb, fit.structure.nk
    structure = request.structure(orders, request.means == "fit")
    estimator = request.estimator(structure)
    return outcome.of_least_squares(experiment, structure, estimator, request.means or ""), reason


def _keys(given: Any) -> list[Key]:
    keys: list[Any] = [given] if isinstance(given, Key | np.integer) else list(given)
    if not keys:
        raise ValueError("give at least one input and one output")
    return keys


def _experiments(data: Any) -> list[Any]:
    """A list of rows is one log, and a list of logs is several."""
    if not (isinstance(data, list | tuple) and data):
        return [data]
    first = data[0]
    whole = isinstance(first, str | os.PathLike | Log) or hasattr(first, "items")
    return list(data) if whole or np.ndim(first) == 2 else [data]


def _runs(logs: list[Log], keys: list[Key], clocking: Clocking) -> list[Samples]:
    if len(logs) > MAX_RUNS:
        raise ValueError(f"{len(logs)} experiments are past the limit of {MAX_RUNS}; give fewer")
    runs: list[Samples] = []
    for number, log in enumerate(logs, 1):
        try:
            runs.append(sample(log, _columns(log, keys), clocking))
            if not math.isclose(
                runs[-1].dt or runs[0].dt or 1, runs[0].dt or runs[-1].dt or 1, rel_tol=0.01
            ):
                raise ValueError(
                    f"its period is {runs[-1].dt:g} s and the first one's {runs[0].dt:g} s; "
                    "give --resample"
                )
        except ValueError as error:
            raise ValueError(f"experiment {number}: {error}" if logs[1:] else str(error)) from None
        if clocking.resample:
            clocking = clocking._replace(dt=runs[0].dt)
    return runs


def _times(runs: list[Samples], dt: float) -> Array:
    """One run keeps its own times. Several follow on."""
    if len(runs) == 1:
        return runs[0].times
    return dt * np.arange(sum(len(run.table) + 1 for run in runs) - 1)


def _columns(log: Log, keys: list[Key]) -> list[Column]:
    columns = [find_column(log, key) for key in keys]
    for i, column in enumerate(columns):
        if column in columns[:i]:
            raise ValueError(f"{column.name!r} is given twice; choose from {listing(log)}")
    return columns


def _check_signals(experiment: Experiment, output: str) -> None:
    if experiment.fitted < 3:
        raise ValueError(f"there are only {experiment.fitted} rows to fit; give a longer log")
    fitted = experiment.y[: experiment.fitted]
    if not np.fmax.reduce(fitted) > np.fmin.reduce(fitted):
        raise ValueError(f"{output!r} never changes on the rows fitted; check --output")
    for signal in (*experiment.u.T, experiment.y):
        if max(np.fmax.reduce(signal), -np.fmin.reduce(signal)) > LARGEST:
            raise ValueError("the log holds values beyond 1e100; give --missing if they mark gaps")
