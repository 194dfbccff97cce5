"""`identify`: the steps from a log to a model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks.engine.vectors import LARGEST
from rlsblocks.estimators import catalogue
from rlsblocks.estimators.base import Estimator
from rlsblocks.identification import least_squares, recursive, trust
from rlsblocks.identification.evidence import Evidence
from rlsblocks.identification.experiment import Experiment
from rlsblocks.identification.model import Model
from rlsblocks.identification.recursive import Stretch
from rlsblocks.identification.search import search
from rlsblocks.identification.simulation import fit_percent, simulate
from rlsblocks.logs.log import Column, Log, find_column, listing, stack_columns
from rlsblocks.logs.reading import as_log
from rlsblocks.logs.timing import Timing, find_timing
from rlsblocks.reports.progress import silent
from rlsblocks.systems.structure import MAX_PARAMETERS, Structure

Key = str | int


def identify(
    data: Any,
    input: Key | Sequence[Key],
    output: Key,
    orders: Sequence[Any] | None = None,
    *,
    dt: float | None = None,
    time: Key | None = None,
    method: str = "ls",
    validate: float = 0.0,
    means: str | None = None,
    progress: Callable[[str, float], None] | None = None,
    **settings: Any,
) -> Model:
    """Fit an ARX model to a log, on its complete rows.

    Parameters
    ----------
    data : str, Path, Log, dict, DataFrame or array
        The log, or the name of its file. For a file that needs settings, use `read_log` first.
    input : str or int, or a list of them
        The input columns, by name or by number from 1.
    output : str or int
        The output column.
    orders : (na, nb, nk), optional
        nb and nk may each be a list, with an entry for each input. By default they are searched.
    dt : float, optional
        The period in seconds. By default it comes from a time column, or is 1.
    time : str or int, optional
        The time column, if its name does not show it.
    method : str
        "ls" for exact least squares, or an estimator such as "two-layer" or "switching".
    validate : float in [0, 1)
        The share at the end of the log that is held back, to score the model on.
    means : {"remove", "keep", "fit"}, optional
        "fit" removes them and fits a constant term too. The default is "remove", or "fit" with
        the switching method, since each stretch has means of its own.
    progress : callable, optional
        Called with the name of the work and the share of it that is done.
    **settings
        For the estimator, such as lam=0.99.
    """
    keys = [input] if isinstance(input, Key | np.integer) else list(input)
    method = check_request(len(keys), orders, dt, method, validate, settings)
    means = means or ("fit" if method == "switching" else "remove")
    check.one_of("means", means, ("remove", "keep", "fit"))
    log = as_log(data)
    columns = _columns(log, [*keys, output])
    table = stack_columns(log, columns)
    experiment = Experiment(table, validate, means != "keep", progress or silent)
    _check_signals(experiment, columns[-1].name)
    timing = _timing(log, time, dt, columns)

    orders, reason = search(experiment) if orders is None else (orders, None)
    plain = _structure(orders, len(keys), False)
    structure = _structure(orders, len(keys), means == "fit")
    estimator = _estimator(method, structure, settings)
    exact, counts = _least_squares(experiment, structure)
    warnings = list(trust.of_input(experiment, structure, exact, method != "switching"))
    stretches = [Stretch(0, experiment.fitted, exact.theta, exact.std_error)]
    if estimator is not None:
        stretches, diverged = recursive.stretches(estimator, experiment, structure)
        warnings += ["the estimator diverged; forget less, or take smaller steps"] * diverged
    # The last model is tried on the rows held back too.
    in_force = [*stretches[:-1], stretches[-1]._replace(stop=experiment.total)]
    simulated = simulate(experiment, structure, in_force, from_rest=means == "remove")

    def model(stretch: Stretch, scored: slice) -> Model:
        errors = stretch.std_error[: plain.n]
        made = Model(
            theta=stretch.theta[: plain.n], std_error=np.where(errors < np.inf, errors, np.nan),
            structure=plain, offset=float(stretch.theta[-1]) if structure.offset else 0.0,
            dt=timing.dt or 1.0, dt_source=timing.source,
            fit=fit_percent(experiment.measured(scored), simulated[scored]),
            inputs=[column.name for column in columns[:-1]], output=columns[-1].name,
            means=experiment.means.tolist(), method=method, settings=settings, rows=counts,
            search=reason, warnings=[], span=(stretch.start, stretch.stop), stretches=[],
        )  # fmt: skip
        made.warnings += trust.of_model(made)
        return made

    whole = model(stretches[-1], experiment.scored)
    return dataclasses.replace(
        whole,
        warnings=[*whole.warnings, *warnings, *timing.warnings, *log.notes],
        stretches=[model(s, slice(s.start, s.stop)) for s in stretches if method == "switching"],
        _evidence=Evidence(experiment, structure, estimator, in_force, simulated),
    )


def check_request(
    inputs: int,
    orders: Any,
    dt: float | None,
    method: str,
    validate: float,
    settings: dict[str, Any],
) -> str:
    """Refuse what is wrong whatever the log holds, before it is read. Return the method's name."""
    check.whole("the number of inputs", inputs, 1, MAX_PARAMETERS)
    check.real("validate", validate, "[0, 1)", "it is the share of the log to hold back")
    if dt is not None:
        check.period("dt", dt)
    name = catalogue.name_of(str(method)) or str(method).lower()
    check.one_of("method", name, ["ls", *catalogue.LAWS])
    known = [] if name == "ls" else catalogue.settings_of(catalogue.LAWS[name])
    for setting in settings:
        if setting not in known:
            cure = f"its settings are {', '.join(known)}" if known else "choose one with --method"
            raise ValueError(f"the method {name} has no setting {setting}; {cure}")
    if orders is not None:
        _structure(orders, inputs, False)
    return name


def _structure(orders: Any, inputs: int, offset: bool) -> Structure:
    if not isinstance(orders, Sequence | np.ndarray) or len(orders) != 3:
        raise ValueError(f"orders must be three: na, nb and nk, not {orders!r}")
    na, nb, nk = orders
    if {np.size(nb), np.size(nk)} - {1, inputs}:
        raise ValueError(f"nb and nk must each be one number, or one for each of {inputs} inputs")
    terms = [
        check.whole("nb", value, 1, MAX_PARAMETERS)
        for value in np.broadcast_to(nb, inputs).tolist()
    ]
    return Structure(na, terms, nk, offset=offset)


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


def _timing(log: Log, time: Key | None, dt: float | None, taken: list[Column]) -> Timing:
    found = find_timing(log, time, taken)
    if dt is None:
        return found if found.dt else found._replace(source="for want of a time column or --dt")
    if found.dt is None:
        return Timing(float(dt), "as given", [w for w in found.warnings if "--dt" not in w])
    differs = found.source != "from 'column 1'" and not math.isclose(found.dt, dt, rel_tol=0.01)
    remark = f"the period given, {dt:g} s, is not the {found.dt:g} s {found.source}"
    return Timing(float(dt), "as given", found.warnings + [remark] * differs)


def _estimator(method: str, structure: Structure, settings: dict[str, Any]) -> Estimator | None:
    if method == "ls":
        return None
    given = dict(settings)
    for name, free in (("theta0", 0.0), ("lower", -np.inf), ("upper", np.inf)):
        if structure.offset and name in given and np.size(given[name]) in (1, structure.n - 1):
            given[name] = np.r_[np.broadcast_to(given[name], structure.n - 1), free]
    return catalogue.LAWS[method](structure.n, **given)


def _least_squares(
    experiment: Experiment, structure: Structure
) -> tuple[least_squares.Solution, dict[str, int]]:
    experiment.check_work(structure)
    R, used = least_squares.triangle(experiment.complete(structure, "fitting"), structure.n + 1)
    if used <= structure.n:
        raise ValueError(
            f"{used} complete rows are too few for {structure.n} parameters; "
            "lower the orders or --validate, or give a longer log"
        )
    return least_squares.solve(R, used), {
        "total": experiment.total,
        "held_back": experiment.total - experiment.fitted,
        "used": used,
        "dropped": experiment.fitted - structure.lag - used,
        "missing_cells": experiment.gaps,
    }
