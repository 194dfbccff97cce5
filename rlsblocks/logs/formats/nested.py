"""Named variables as columns: a matrix m gives m(1), m(2) …, and a struct s gives s.u."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rlsblocks.logs.log import Column, Log, check_size, printable, ready

DEEPEST = 8


class Columns(list[Column]):
    """The signals of one object, each named within it. One with no name takes the object's."""


def log_of(variables: Mapping[str, Any], cure: str) -> Log:
    passed: list[str] = []
    columns = [c for name, value in variables.items() for c in _columns(name, value, "", passed)]
    check_size(1, len(columns))
    # Plain arrays come first, so that their numbers do not depend on whether mat-io is installed.
    columns.sort(key=lambda column: column.of_object)
    if not columns:
        raise ValueError(f"the file holds no real vectors or matrices; {cure}")
    return Log(columns, note_on(passed))


def note_on(passed: list[str]) -> list[str]:
    if not passed:
        return []
    listed = ", ".join(repr(printable(name)[:40]) for name in passed[:12]) + " …" * bool(
        passed[12:]
    )
    return [f"these are no real vectors or matrices, and were passed over: {listed}"]


def _columns(name: str, value: Any, group: str, passed: list[str]) -> Iterator[Column]:
    if name.count(".") >= DEEPEST:
        passed.append(name)
    elif isinstance(value, Columns) and value:
        for column in value:
            column.aliases = [*filter(None, [column.name, *column.aliases])]
            column.name, column.group = f"{name}.{column.name}".rstrip("."), name
            column.of_object = True
            yield column
    elif isinstance(value, Mapping) and {"time", "signals"} <= set(value):
        yield from _simulink(name, value, passed)
    elif isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _columns(f"{name}.{field}".rstrip("."), inner, name, passed)
    elif (
        isinstance(value, list)
        and value
        and all(isinstance(one, Mapping | Columns) for one in value)
    ):
        for number, inner in enumerate(value, 1):
            yield from _columns(f"{name}({number})", inner, group, passed)
    else:
        yield from _numbers(name, value, group, passed)


def _simulink(name: str, struct: Mapping[str, Any], passed: list[str]) -> Iterator[Column]:
    """Simulink's "structure with time", whose signals go by their labels."""
    if np.size(struct["time"]):
        yield from _numbers(f"{name}.time", struct["time"], name, passed, "s")
    signals = struct["signals"]
    for number, signal in enumerate(signals if isinstance(signals, list) else [signals], 1):
        fields = signal if isinstance(signal, Mapping) else {}
        label, own = (
            fields.get("label"),
            f"signals({number})" if signal is not signals else "signals",
        )
        path = f"{name}.{own}.values"
        named = f"{name}.{label}" if isinstance(label, str) and label else path
        for column in _numbers(named, fields.get("values"), name, passed):
            column.aliases = [*column.aliases, column.name.replace(named, path)]
            yield column


def _numbers(
    name: str, value: Any, group: str, passed: list[str], unit: str = ""
) -> Iterator[Column]:
    array = np.squeeze(value) if isinstance(value, np.ndarray | np.number | int | float) else None
    if array is None or array.dtype.kind not in "fiub" or array.ndim > 2 or not array.size:
        passed.append(name)
        return
    short = name.removeprefix(f"{group}.")
    if array.ndim < 2:
        yield ready(name, np.atleast_1d(array), aliases=[short], group=group, unit=unit)
        return
    signals = array.T if len(array) >= array.shape[1] else array  # time runs the long way
    check_size(signals.shape[1], len(signals))
    for number, signal in enumerate(signals, 1):
        details = {"aliases": [f"{short}({number})"], "group": group, "matrix": name}
        yield ready(f"{name}({number})", signal, **details)
