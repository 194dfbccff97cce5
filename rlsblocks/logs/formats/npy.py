"""numpy's .npy and .npz. An array of objects is a pickle, which is never loaded."""

from __future__ import annotations

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from rlsblocks.logs.formats.guard import reading
from rlsblocks.logs.formats.nested import log_of
from rlsblocks.logs.log import Log, check_size, check_unpacked, columns_of

_CURE = "an array of objects is never loaded, so save plain numbers"


def read_npy(data: bytes) -> Log:
    with reading(".npy file"):
        _check([_header(io.BytesIO(data))])
        array = _array(io.BytesIO(data))
    log = log_of(array if isinstance(array, dict) else {"array": array}, _CURE)
    for number, column in enumerate([] if isinstance(array, dict) else columns_of(log), 1):
        column.name = f"column {number}"
    return log


def read_npz(data: bytes) -> Log:
    with reading(".npz file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = archive.namelist()
        check_size(1, len(names))
        _check([_header(archive.open(name)) for name in names])
        arrays = {name.removesuffix(".npy"): _array(archive.open(name)) for name in names}
    return log_of(arrays, _CURE)


def _header(stream: IO[bytes]) -> tuple[int, np.dtype[Any]]:
    """How many entries an array has, and their type."""
    first = np.lib.format.read_magic(stream) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    return math.prod(shape), dtype


def _check(headers: list[tuple[int, np.dtype[Any]]]) -> None:
    check_size(sum(size * len(dtype.names or "a") for size, dtype in headers), 1)
    check_unpacked(sum(size * dtype.itemsize for size, dtype in headers))


def _array(stream: IO[bytes]) -> Any:
    if _header(stream)[1].hasobject:
        return None
    stream.seek(0)
    array = np.lib.format.read_array(stream, allow_pickle=False)
    return {name: array[name] for name in array.dtype.names} if array.dtype.names else array
