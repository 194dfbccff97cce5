"""All the functions and constants that one step needs.

Each function is written once. What is the same at every call, such as a size, is written into it.
That is known only when all calls have been seen, so the translation repeats until nothing changes.
"""

from __future__ import annotations

import ast
import enum
import importlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from rlsblocks.export import values as c
from rlsblocks.export.comments import comment, source_of
from rlsblocks.export.functions import Function
from rlsblocks.export.names import Namer, snake
from rlsblocks.export.records import Struct
from rlsblocks.export.values import INT, REAL, Number, Precision, Record, Value, View

_Text = TypeVar("_Text")


class Program:
    def __init__(self, precision: Precision, namer: Namer) -> None:
        self._public = namer.names()
        self.precision, self._namer = precision, namer
        self.unfinished: list[Any] = []
        self._values: dict[Hashable, int | None] = {}
        self._kinds: dict[Hashable, str] = {}
        self._begin()

    def translate(self, write: Callable[[], _Text]) -> _Text:
        """What `write` makes with `call`. `text` then gives all that it needs."""
        while True:
            self._begin()
            facts = dict(self._values), dict(self._kinds)
            written = write()
            if facts == (self._values, self._kinds):
                return written

    def reads(self, step: Any, arguments: list[Value], parameter: str) -> bool:
        """Whether a step that has been called uses an argument."""
        return self._functions[(step, *map(_sort, arguments))].reads(parameter)

    def text(self) -> Iterator[str]:
        for lines in self._constants.values():
            yield from lines
        yield ""
        yield from self._helpers.values()
        for function in self._functions.values():
            yield from function.text()

    def call(self, step: Any, arguments: list[Value], written: set[str]) -> Number:
        key = step, *(_sort(argument) for argument in arguments)
        if key not in self._functions:
            owner, bare = snake(step.__module__.rpartition(".")[2]), step.__name__.lstrip("_")
            if step.__qualname__ != step.__name__ and isinstance(arguments[0], Record):
                wishes = [f"{snake(arguments[0].struct.kind.__name__)}_{bare}"]
            else:
                wishes = [bare, f"{owner}_{bare}"][
                    bare != step.__name__ :
                ]  # or a local may hide it
            self.unfinished.append(step)
            self._functions[key] = Function(self, step, self._namer.name(key, *wishes), arguments)
            self.unfinished.pop()
        return self._functions[key].call(arguments, written)

    def fixed(self, key: Hashable, value: int | None) -> int | None:
        """The value, if it is the only one that this name has been given."""
        if self._values.setdefault(key, value) != value:
            self._values[key] = None
        return self._values[key]

    def widest(self, key: Hashable, kind: str) -> str:
        self._kinds[key] = c.widest(kind, self._kinds.get(key, kind))
        return self._kinds[key]

    def member(self, member: enum.IntEnum) -> str:
        """The name of an enum's member, which the header declares if users are to see it."""
        name = self._namer.name((type(member), member.name), f"IS_{member.name}")
        if name not in self._public:
            self._constants[name] = [f"#define {name} {member.value}"]
        return name

    def constant(self, module: Any, name: str) -> Number:
        module, node = _home(module, name)
        value, bare = getattr(module, name), name.lstrip("_")
        owner = module.__name__.rpartition(".")[2].lstrip("_").upper()
        macro = self._namer.name((module, name), bare, f"{owner}_{bare}")
        if isinstance(value, int):
            number = c.whole(int(value))
        else:
            single = getattr(value, "single", 0.0) if self.precision.single else 0.0
            number = self.precision.literal(single or value)
        note = source_of(module).notes_on(node)
        said = any(lines[:-1] == comment(note) for lines in self._constants.values())
        lines = comment(note) if note and not said else []
        self._constants.setdefault(macro, [*lines, f"#define {macro} {number.within(c.ATOM)}"])
        return Number(macro, number.kind, c.ATOM, number.known)

    def setting(self, struct: Struct, name: str) -> Number:
        """A field that no step changes, which lets the compiler drop what it rules out."""
        (kind, value), note = struct.fixed[name], struct.note_on(name)
        macro = self._namer.name((struct, name), f"{snake(struct.kind.__name__)}_{name}".upper())
        text = c.whole(value).within(c.ATOM) if kind == INT else str(bool(value)).lower()
        self._constants[macro] = [*(comment(note) if note else []), f"#define {macro} {text}"]
        return Number(macro, kind, c.ATOM, value if kind == INT else None)

    def helper(self, builtin: str, kind: str) -> str:
        """Python's min and max, which keep their first argument beside a NaN, unlike fmin."""
        name, sign = ("lesser", "<") if builtin == "min" else ("greater", ">")
        name += {INT: "_int", c.COUNT: "_count"}.get(kind, "")
        body = f"{{\n    return b {sign} a ? b : a;\n}}\n"
        self._helpers[name] = f"static inline {kind} {name}({kind} a, {kind} b)\n{body}"
        return name

    def _begin(self) -> None:
        self._functions: dict[Hashable, Function] = {}
        self._constants: dict[Hashable, list[str]] = {}
        self._helpers: dict[str, str] = {}


def _sort(argument: Value) -> Hashable:
    if isinstance(argument, View):
        return len(argument.sizes)
    return argument.struct if isinstance(argument, Record) else REAL


def _home(module: Any, name: str) -> tuple[Any, ast.stmt]:
    """The module that sets a constant, and the statement."""
    for node in source_of(module).tree.body:
        if isinstance(node, ast.ImportFrom) and any(alias.name == name for alias in node.names):
            return _home(importlib.import_module(node.module or ""), name)
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        named = (part for target in targets for part in ast.walk(target))
        if isinstance(node, ast.Assign | ast.AnnAssign) and name in map(ast.unparse, named):
            return module, node
    raise ValueError(f"{module.__file__}: the constant {name} must be set or imported by its name")
