"""Compiling a part's step with numba, and finding it in numba's cache."""

from __future__ import annotations

import functools
import hashlib
import inspect
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload_method, register_jitable

from rlsblocks.engine import lowering, parts, pipelines
from rlsblocks.engine.parts import Form, kinds_in, reachable

# No fast-math, so that compiled code and plain Python round alike.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"pipeline_class": pipelines.Helper}

# Bound for each step by `Compiled`.
step: Callable[..., Any]
open_arguments: Callable[..., Any]


def _entry(*arguments: Any) -> Any:
    return step(*open_arguments(arguments))  # noqa: F821


class Compiled:
    """One step of one form of part. Its `function` takes (flat, table, *arguments)."""

    def __init__(self, form: Form, method: str) -> None:
        self._step = getattr(form.kind, method)
        self._form, self._functions = form, reachable(self._step, form)
        # A closure or a function argument would miss numba's cache in every new process; a copy
        # with its own globals does not. numba watches only this file for edits, so the copy's name
        # carries a digest of all that it may call.
        namespace = globals() | {"step": self._step, "open_arguments": lowering.opener(form)}
        entry = types.FunctionType(_entry.__code__, namespace)
        self._name = entry.__qualname__ = f"{method}_{self._digest()}"
        options = _OPTIONS | {"nogil": True, "pipeline_class": pipelines.Entry}
        try:
            self.function = numba.njit(entry, cache=True, **options)
        except RuntimeError:  # no folder can be written, so each process compiles for itself
            self.function = numba.njit(entry, **options)

    @property
    def possible(self) -> bool:
        return not numba.config.DISABLE_JIT  # type: ignore[attr-defined, unused-ignore]

    @property
    def cached(self) -> bool:
        folder = self.function.stats.cache_path
        return folder is not None and any(Path(folder).glob(f"*{self._name}*.nbi"))

    def build(self, *arguments: Any) -> None:
        """Compile for arguments like these, or load from the cache."""
        if self.function.signatures:
            return
        _teach_function(self._step)
        for function in self._functions:
            name = function.__name__
            if function.__qualname__ == name:
                _teach_function(function)
            for kind in kinds_in(self._form):
                if getattr(kind, name, None) is function:
                    _teach_method(kind, name)
        self.function.compile((numba.typeof(arguments),))

    def _digest(self) -> str:
        files = {inspect.getfile(item) for item in [*self._functions, lowering, parts, pipelines]}
        digest = hashlib.sha256(repr((self._form, numba.__version__)).encode())
        digest.update(repr(Path(__file__).stat().st_mtime).encode())
        for file in sorted(files):
            digest.update(Path(file).read_bytes() if Path(file).is_file() else b"")
        for function in self._functions:  # constants may come from files with no function here
            used = [function.__globals__.get(name) for name in function.__code__.co_names]
            digest.update(repr([x for x in used if isinstance(x, int | float)]).encode())
            digest.update(function.__code__.co_code)
        return digest.hexdigest()[:12]


@functools.cache
def _teach_function(function: Any) -> None:
    register_jitable(**_HELPER)(function)


@functools.cache
def _teach_method(kind: type, name: str) -> None:
    method = getattr(kind, name)

    def resolve(*arguments: Any) -> Any:
        return method

    vars(resolve)["__signature__"] = inspect.signature(method)  # numba passes arguments by this
    overload_method(lowering.family(kind), name, jit_options=_HELPER, strict=False)(resolve)
