"""A user's object as a generated part, or where that fails, as one that calls the user's Python."""

from __future__ import annotations

import ast
import copy
import functools
import hashlib
import linecache
import re
import sys
import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from rlsblocks.custom.state import Owner, Path, State
from rlsblocks.custom.statements import Call
from rlsblocks.custom.values import Unsupported
from rlsblocks.custom.writer import Writer

_HEAD = """from __future__ import annotations
import math
from dataclasses import dataclass
import numpy as np
from rlsblocks._checks import Array
from rlsblocks.custom.helpers import interpolate, maximum, minimum, modulo, signum, solve, square
from rlsblocks.engine.parts import Count, Part
"""
_MOST_PASSES = 20
_LOCK = threading.RLock()
_noticed: set[str] = set()
_checked: set[str] = set()


class Translation:
    """`write` is given this object, and writes each method with its `writer` and its `call`."""

    def __init__(self, thing: Any, write: Callable[[Translation], None]) -> None:
        self.thing, self.writer = thing, Writer()
        self._place = ""  # of the method that is being translated
        self.name = self.writer.name("class", type(thing).__name__)
        for _ in range(_MOST_PASSES):
            before, refusal = copy.deepcopy(self.writer.facts), None
            self.writer.begin()
            self.state = State(self.writer)
            try:
                write(self)
            except Unsupported as error:  # the next pass may know better
                refusal = error
                error.place = error.place or self._place
            if self.writer.facts == before:
                break
        if refusal is not None:
            raise refusal

    def call(self, method: str, arguments: list[Any]) -> Any:
        function = getattr(type(self.thing), method)
        self._place = self.refusal(method, "").place
        if not isinstance(function, types.FunctionType):
            raise self.refusal(method, "is not a plain function; write it with def")
        return Call(self.writer, self.state, function, (method,)).run(
            [Owner(self.thing), *arguments], {}
        )

    def refusal(self, method: str, reason: str) -> Unsupported:
        return refusal_of(self.thing, method, reason)

    def module(self, base: str, imports: str, after: str = "") -> types.ModuleType:
        """The generated class, and any text after it. Its name is a digest of its source."""
        kinds = {float: "float", int: "Count", bool: "bool", np.ndarray: "Array"}
        fields = [f"    {name}: {kinds[type(value)]}" for name, value in self.writer.fields.items()]
        head = f"{_HEAD}{imports}\n\n\n@dataclass\nclass {self.name}({base}):\n" + "\n".join(fields)
        return _module(head, tuple(self.writer.lines), after)

    def read_back(self, part: Any) -> Any:
        """A copy of the user's object, with the present values of a generated part."""
        thing = copy.deepcopy(self.thing)
        for path, name in self.state.paths.items():
            owner, value = _owner(thing, path), getattr(part, name)
            shape = np.shape(getattr(owner, path[-1]))
            object.__setattr__(
                owner, path[-1], value.reshape(shape).copy() if shape else np.asarray(value).item()
            )
        return thing

    def check_once(
        self, module: types.ModuleType, method: str, trial: Callable[[], tuple[Any, Any]]
    ) -> None:
        """Refuse a translation whose numbers on a few random samples are not the original's."""
        if module.__name__ in _checked:
            return
        with np.errstate(all="ignore"):
            ours, theirs = trial()
        both = np.isfinite(ours) & np.isfinite(theirs)
        scale = np.abs(theirs[both]).max(initial=0.0)
        if not np.allclose(ours[both], theirs[both], rtol=1e-6, atol=1e-7 * scale):
            raise self.refusal(
                method,
                "gives other numbers as a step than as Python; make every array a float array, "
                "and let no two fields share one",
            )
        _checked.add(module.__name__)


def refusal_of(thing: Any, method: str, reason: str) -> Unsupported:
    error, code = Unsupported(reason), getattr(getattr(thing, method), "__code__", None)
    error.place = (
        f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""
    ) + f"`{method}`"
    return error


def interpreted(base: type, thing: Any, error: Unsupported) -> type:
    """A kind of part that runs the user's own Python, with one notice of that."""
    reason, name = f"{error.place} {error}", type(thing).__name__
    if reason not in _noticed:
        _noticed.add(reason)
        print(f"rlsblocks: {name} runs as Python, far more slowly. {reason}", file=sys.stderr)
    return _interpreted(base, name, reason)


@functools.cache
def _interpreted(base: type, name: str, reason: str) -> type:
    return type(name, (base,), {"INTERPRETED": reason})


def _owner(thing: Any, path: Path) -> Any:
    return functools.reduce(getattr, path[:-1], thing)


@functools.cache
def _module(head: str, lines: tuple[tuple[int, str], ...], after: str) -> types.ModuleType:
    body = "\n".join("    " * (depth + 1) + _tidied(line) for depth, line in lines)
    text = f"{head}\n\n{body}\n\n\n{after}"
    name = f"rlsblocks_custom_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    with _LOCK:
        if name not in sys.modules:
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = f"<{name}>"
            linecache.cache[module.__file__] = (
                len(text),
                None,
                text.splitlines(True),
                module.__file__,
            )
            exec(compile(text, module.__file__, "exec"), vars(module))
        return sys.modules[name]


def _tidied(line: str) -> str:
    """Without the brackets that are not needed."""
    if re.match(r"#|else:|break|continue|def ", line):
        return line
    return ast.unparse(ast.parse(line + " pass" * line.endswith(":"))).partition("\n")[0]
