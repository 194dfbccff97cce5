"""A part's flat vector, and the choice between running its steps as Python and compiling them."""

from __future__ import annotations

import functools
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from rlsblocks.engine.parts import Form, Layout, Part

# A step runs as Python until that has cost, or is about to cost, this many seconds. It is of the
# order of a compilation, so neither choice is ever much worse than the other.
PATIENCE = 1.5

_Kind = TypeVar("_Kind", bound=Part)
_LOCK = threading.RLock()


class _Program:
    """What a process knows of one step, whichever machine runs it."""

    def __init__(self, form: Form, method: str) -> None:
        from rlsblocks.engine.jit import Compiled  # numba takes a while to import

        self.compiled = Compiled(form, method)
        self.ready = self.compiled.possible and self.compiled.cached
        self.spent = 0.0


_program = functools.cache(_Program)


class Machine(Generic[_Kind]):
    """Runs the steps of a part, whose present values are in `x` and can be read from `part`."""

    def __init__(self, part: _Kind, title: str) -> None:
        self.layout, self.title = Layout(part), title
        self.x = np.empty(self.layout.stop)
        self.layout.write(part, self.x)
        self.initial = self.x.copy()
        self._open()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("layout", "title", "x", "initial")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()

    def reset(self) -> None:
        self.x[:] = self.initial

    def call(self, method: str, *arguments: Any, ahead: float = 0.0) -> Any:
        """Run a step on floats and contiguous float arrays. `ahead` more such calls will follow."""
        if method in self.fast:
            return self.fast[method](*arguments)
        with _LOCK:
            program = _program(self.layout.form, method)
        if program.ready:
            self.compile(method, *arguments)
            return self.fast[method](*arguments)
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = getattr(self.part, method)(*arguments)
        taken = time.perf_counter() - start
        program.spent += taken
        if program.spent + ahead * taken > PATIENCE:
            self.compile(method, *arguments)
        return result

    def compile(self, method: str, *arguments: Any) -> None:
        """Make a step fast for arguments like these, without running it."""
        with _LOCK:
            program = _program(self.layout.form, method)
            if not program.compiled.possible:
                return
            if not program.ready:
                print(f"rlsblocks: compiling {self.title}, once only", file=sys.stderr, flush=True)
            table = np.array(self.layout.table, np.int64)
            program.compiled.build(self.x, table, *arguments)
            program.ready = True
        self.fast[method] = functools.partial(program.compiled.function, self.x, table)

    def _open(self) -> None:
        self.part: _Kind = self.layout.live(self.x)
        self.fast: dict[str, Callable[..., Any]] = {}
