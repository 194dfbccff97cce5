"""MATLAB files. A vector is a column, a matrix m gives m(1), m(2) …, and a struct s gives s.u."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

from rlsblocks.logs.log import Column, Log, check_size, printable, ready

_DEEPEST = 8


def read_matlab(data: bytes) -> Log:
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(
            "MATLAB's format 7.3 is not read; save the variables with save(..., '-v7')"
        )
    listed = _read(scipy.io.whosmat, data)
    check_size(sum(math.prod(shape) for _, shape, _ in listed), 1)
    variables = _read(scipy.io.loadmat, data, simplify_cells=True)
    columns = [
        column
        for name, value in variables.items()
        if not name.startswith("__")
        for column in _columns(name, value, 0)
    ]
    if not columns:
        raise ValueError(
            "the file holds no real vectors or matrices; for an iddata, table or timeseries, "
            "save its signals as plain arrays"
        )
    return Log(columns)


def _columns(name: str, value: Any, depth: int) -> Iterator[Column]:
    if isinstance(value, dict) and depth < _DEEPEST:
        for field, inner in value.items():
            yield from _columns(f"{name}.{field}", inner, depth + 1)
    if not isinstance(value, np.ndarray | int | float):
        return
    array, short = np.atleast_1d(value), name.rpartition(".")[2]
    if array.dtype.kind not in "fiub" or array.ndim > 2 or not array.size:
        return
    if array.ndim == 1:
        yield ready(name, array, aliases=[short])
        return
    signals = array.T if len(array) >= array.shape[1] else array  # time runs the long way
    check_size(signals.shape[1], len(signals))
    for number, signal in enumerate(signals, 1):
        yield ready(f"{name}({number})", signal, aliases=[f"{short}({number})"])


def _read(reader: Any, data: bytes, **options: Any) -> Any:
    try:
        return reader(io.BytesIO(data), **options)
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise ValueError(
            f"this is no readable MATLAB file ({printable(str(error))[:80]}); "
            "save it again with save(..., '-v7')"
        ) from None
