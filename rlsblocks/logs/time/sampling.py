"""Chosen columns of a log on one even grid, as they are or resampled."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.logs.log import Column, Log, check_size, stack_columns
from rlsblocks.logs.time.columns import find_timing
from rlsblocks.logs.time.period import Timing

# Between readings this many usual steps apart, the output is unknown.
_LONGEST_BRIDGE = 5
# Times beyond this many seconds are dates, and a figure counts from the first.
_DATES = 1e8


class Clocking(NamedTuple):
    """What the user said of time; see `identify`."""

    dt: float | None = None
    time: str | int | None = None
    time_unit: str | None = None
    resample: bool = False


class Samples(NamedTuple):
    table: Array  # the inputs, then the output
    times: Array
    dt: float | None
    source: str
    warnings: list[str]


def sample(log: Log, columns: list[Column], asked: Clocking) -> Samples:
    homes = {(one.group, one.matrix, one.period, one.values.size): one for one in columns}
    found = {
        home: find_timing(log, column, asked.time, asked.time_unit, columns)
        for home, column in homes.items()
    }
    timings = [found[one.group, one.matrix, one.period, one.values.size] for one in columns]
    if asked.resample:
        return _resampled(columns, timings, asked.dt)
    timing = next((one for one in reversed(timings) if one.dt), timings[-1])
    for column, other in zip(columns, timings):
        if other.dt and other is not timing and not _agree(other, timing):
            raise ValueError(
                f"{column.name!r} and {columns[-1].name!r} have clocks of their own; "
                "give --resample to put them on one"
            )
    table = stack_columns(log, columns)
    warnings = timing.warnings + ([timing.uneven] if timing.uneven else [])
    if asked.dt is None and timing.dt is None:
        if log.from_file and not warnings:
            warnings = ["the log states no period, so times are in samples; give --dt or --time"]
        return Samples(table, np.arange(len(table), dtype=float), None, _NO_PERIOD, warnings)
    if asked.dt is None:
        return Samples(table, _axis(timing, len(table)), timing.dt, timing.source, warnings)

    warnings = [] if timing.warnings or timing.assumed else warnings  # --dt has settled those
    warnings += [text for text in timing.warnings if "--dt" not in text and "unit" not in text]
    same = timing.dt is not None and math.isclose(timing.dt, asked.dt, rel_tol=0.01)
    if timing.dt and not (same or timing.assumed or timing.warnings):
        warnings.append(
            f"the period given, {asked.dt:g} s, is not the {timing.dt:g} s {timing.source}"
        )
    times = _axis(timing if same else Timing(asked.dt, "", []), len(table))
    return Samples(table, times, float(asked.dt), "as given", warnings)


_NO_PERIOD = "for want of a time column or --dt"


def _times(timing: Timing, rows: int) -> Array:
    if timing.times is None:
        return timing.start + (timing.dt or 1.0) * np.arange(rows)
    return timing.times


def _axis(timing: Timing, rows: int) -> Array:
    times = _times(timing, rows)
    if times.size != rows or not (np.diff(times) >= 0).all():
        return (timing.dt or 1.0) * np.arange(rows)
    return times - times[0] if times[0] > _DATES else times


def _agree(first: Timing, second: Timing) -> bool:
    if first.times is not None and second.times is not None:
        alike = first.times.size == second.times.size
        return alike and not (abs(first.times - second.times) > 0.5 * (first.dt or 0)).any()
    return math.isclose(first.dt or 0, second.dt or 0, rel_tol=1e-3)


def _resampled(columns: list[Column], timings: list[Timing], dt: float | None) -> Samples:
    """The output is interpolated. Each input is held, and averaged over each new period."""
    readings = []
    for column, timing in zip(columns, timings):
        if timing.dt is None:
            raise ValueError(f"--resample needs the times of {column.name!r}; give --time")
        readings.append(_readings(column, _times(timing, column.values.size)))
    *inputs, (when, y) = readings
    usual = float(np.median(np.diff(when)))
    own = timings[-1].dt if when.size == columns[-1].values.size else None
    period = dt or own or float(f"{usual:.4g}")
    start = max(times[0] for times, _ in readings)
    if start > when[0]:  # on the output's own grid, if it has one
        start = when[min(np.searchsorted(when, start), when.size - 1)]
    rows = math.floor((when[-1] - start) / period + 1e-6) + 1
    check_size(rows, len(columns))
    if rows < 3 or any(times[-1] < when[0] for times, _ in inputs):
        raise ValueError("the signals hardly overlap in time; check the columns, and --dt")
    grid = period * np.arange(rows + 1)
    table = [_held_mean(times - start, values, grid) for times, values in inputs]
    table.append(_interpolated(when - start, y, grid[:-1], _LONGEST_BRIDGE * max(usual, period)))
    warnings = list(dict.fromkeys(text for timing in timings for text in timing.warnings))
    times = grid[:-1] + (start if start < _DATES else 0.0)
    return Samples(np.transpose(table), times, period, f"resampled {timings[-1].source}", warnings)


def _readings(column: Column, times: Array) -> tuple[Array, Array]:
    """The known values, in the order of time."""
    if times.size != column.values.size:
        raise ValueError(f"{column.name!r} and its times differ in length; check --time")
    known = np.isfinite(times + column.values)
    order = np.argsort(times[known], kind="stable")
    times, values = times[known][order], column.values[known][order]
    stamps, first = np.unique(times, return_index=True)
    if stamps.size < 2:
        raise ValueError(f"{column.name!r} has too few readings to resample; choose another column")
    return np.interp(np.arange(times.size), first, stamps), values  # rows may share a stamp


def _held_mean(times: Array, values: Array, edges: Array) -> Array:
    knots, level = np.r_[times, max(times[-1], edges[-1]) + 1.0], values[0]
    area = np.r_[0.0, np.cumsum((values - level) * np.diff(knots))]
    mean = level + np.diff(np.interp(edges, knots, area)) / np.diff(edges)
    # Where it has not changed, it keeps its very value.
    held = values[np.maximum(np.searchsorted(times, edges[:-1] + 1e-6 * edges[1]) - 1, 0)]
    return np.where(abs(mean - held) <= 1e-7 * np.ptp(values), held, mean)


def _interpolated(times: Array, values: Array, grid: Array, longest: float) -> Array:
    after = np.clip(np.searchsorted(times, grid), 1, times.size - 1)
    far = np.minimum(times[after] - grid, grid - times[after - 1]) > 0.1 * longest / _LONGEST_BRIDGE
    return np.where(
        far & (np.diff(times)[after - 1] > longest), np.nan, np.interp(grid, times, values)
    )
