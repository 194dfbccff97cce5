"""A log's sampling period, from its time column."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.logs.dates import readings
from rlsblocks.logs.log import Column, Log, without_unit

_UNEVEN = 0.05
_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|micros|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_TIME = re.compile(
    r"(?:(?:elapsed|sample|sim|rel|relative|unix)[ _.]?)?"
    r"(?:t|tout|times?|time[ _]?stamps?|elapsed|seconds|secs?|millis|micros|zeit|temps|tiempo"
    rf"|tempo|tijd|tid|czas|время|時間|时间)(?:[ _/]+(?:in )?(?:{'|'.join(_SECONDS)}))?"
)
_PERIOD = re.compile(r"ts|dt|sampl(?:e|ing)[ _]?(?:time|period)")


class Timing(NamedTuple):
    dt: float | None
    source: str
    warnings: list[str]


def find_timing(log: Log, key: str | int | None, taken: Collection[Column]) -> Timing:
    """The period by the column `key`, or by one that shows time and is not among those `taken`."""
    if key is not None:
        column = log._find(key)
        timing = _timing(column)
        if timing.dt is None:
            raise ValueError(timing.warnings[0])
        return timing
    failures = []
    for column in _candidates([column for column in log._columns if column not in taken]):
        try:
            timing = _timing(column)
        except ValueError as error:  # a spoilt time column need not stop the fit
            timing = Timing(None, "", [f"{error}; the period could not be read, so give --dt"])
        if timing.dt is not None:
            return timing
        failures += timing.warnings
    return Timing(None, "", failures[:1])


def _candidates(columns: list[Column]) -> Iterator[Column]:
    for column in columns:
        name = _bare_name(column)
        if column.dates is not None or not _TIME.fullmatch(name):
            continue
        if name != "t" or column.name[0] != "T" or _is_even(column):  # T may be a temperature
            yield column
    # A time of day beside a date is the finer of the two.
    yield from sorted(
        (c for c in columns if c.dates is not None), key=lambda c: ":" not in c.dates[0]
    )
    for column in columns:
        if _PERIOD.fullmatch(_bare_name(column)):
            if _constant(column):
                yield column
        elif column.name == "column 1" and column.dates is None and _is_even(column):
            yield column


def _bare_name(column: Column) -> str:
    """In lower case, without its unit or the struct that it lies in."""
    return without_unit(column.name).rpartition(".")[2].casefold()


def _values(column: Column) -> Array:
    try:
        return column.values[np.isfinite(column.values)]
    except ValueError:
        return np.zeros(0)


def _is_even(column: Column) -> bool:
    steps = np.diff(_values(column))
    middle = np.median(steps) if steps.size > 2 else 0.0
    return bool(middle > 0 and np.mean(abs(steps - middle) < _UNEVEN * middle) > 0.9)


def _constant(column: Column) -> bool:
    values = _values(column)
    return values.size > 0 and values.min() == values.max() > 0


def _timing(column: Column) -> Timing:
    source = f"from {column.name!r}"
    if column.dates is None:
        unit = _unit(column)
        if _PERIOD.search(column.name.casefold()) and _constant(column):
            return Timing(float(_values(column)[0]) * unit, source, [])
        timing = _from_times(column.values * unit, column, source)
        if timing.dt and timing.dt < 1 and "(" not in column.name and _like_serial_dates(column):
            timing.warnings.append(
                f"{column.name!r} was read as seconds; if it holds a spreadsheet's dates, in days, "
                f"give --dt {86400 * timing.dt:.4g}"
            )
        return timing
    options = [_from_times(times, column, source) for times in readings(column.dates.tolist())]
    even = [option for option in options if not option.warnings] or options
    if len({option.dt for option in even}) == 1:
        return even[0]
    return Timing(None, "", [f"the dates in {column.name!r} are unclear, so give --dt"])


def _like_serial_dates(column: Column) -> bool:
    """Whether it starts from 1990 to 2060, counted in days from 1900."""
    return bool(32_874 < column.values[0] < 58_440)


def _from_times(times: Array, column: Column, source: str) -> Timing:
    steps = np.diff(times)
    known = steps[np.isfinite(steps)]
    if known.size and known.max() <= 0 > known.min():
        return Timing(
            None, "", [f"time runs backwards in {column.name!r}; put the oldest row first"]
        )
    if not known.size or np.mean(known < 0) > 0.25 or not known.max() > 0:
        return Timing(None, "", [f"{column.name!r} does not rise as time would, so give --dt"])
    low, high = known.min(), known.max()
    middle = high if high - low < _UNEVEN * high else np.quantile(known, 0.5, method="lower")
    # Stamps that are coarser than the sampling repeat, and then only their mean step tells.
    usual = known[abs(known - middle) <= 0.5 * middle] if middle > 0 else known[known >= 0]
    dt = float(f"{usual.mean():.9g}")
    if max(high - dt, dt - low) <= _UNEVEN * dt:
        return Timing(dt, source, [])
    odd = np.flatnonzero(abs(steps - dt) > _UNEVEN * dt)
    warning = (
        f"the sampling is uneven: {odd.size:,} of the steps in {column.name!r} differ from "
        f"{dt:g} s, first after row {odd[0] + 1}, and they range from {low:g} to {high:g} s. "
        "The model takes them as equal; resample the log, or add rows of NaN for lost samples"
    )
    return Timing(dt, source, [warning])


def _unit(column: Column) -> float:
    """Seconds for each unit of a column, by the end of its name or by the row of units."""
    for text in (column.name, column.unit):
        last = (re.findall(r"[^\W_]+", text.lower()) or [""])[-1]
        for pattern, seconds in _SECONDS.items():
            if re.fullmatch(pattern, last):
                return seconds
    return 1.0
