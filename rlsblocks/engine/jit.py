"""How the numerical code is compiled: on first use, once, and without the GIL."""

from __future__ import annotations

import functools
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Counting references to array views would cost more than the arithmetic of a small step.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": False}


def kernel(function: Function) -> Function:
    """Let compiled code call `function`, which may not allocate. From Python it stays Python."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Mark a kernel that is small, or takes whole tuples of arrays, as not worth a call."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def summing(function: Function) -> Function:
    """Mark a kernel whose sum may be taken in any order, which lets it be vectorised."""
    return register_jitable(**_OPTIONS | {"fastmath": {"reassoc"}}, forceinline=True)(function)


def allocating(function: Function) -> Function:
    """Mark a kernel that makes arrays, as LAPACK calls do. It must not return one."""
    return register_jitable(**_OPTIONS | {"_nrt": True})(function)


def entry_point(function: Function, name: str, **bindings: Any) -> Function:
    """Compile `function` for calls from Python, with `bindings` among its globals.

    A closure or a function argument would miss numba's cache in every new process; a copy with
    its own globals does not. numba watches only the entry point's own file for edits, so the
    copy's name carries a digest of the files that it may call into.
    """
    namespace = {**function.__globals__, **bindings}
    copy = types.FunctionType(function.__code__, namespace, name)
    files = [inspect.getfile(part) for part in bindings.values()]
    sources = b"".join(Path(file).read_bytes() for file in files if Path(file).is_file())
    copy.__qualname__ = f"{name}_{hashlib.sha256(_shared_sources() + sources).hexdigest()[:12]}"
    try:
        return numba.njit(copy, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return numba.njit(copy, nogil=True, **_OPTIONS)


@functools.cache
def _shared_sources() -> bytes:
    here = Path(__file__)
    return b"".join(
        file.read_bytes() for file in [here, *sorted(here.parents[1].glob("e*/**/*.py"))]
    )
