"""A part as a C struct, and the code that fills it with the present state."""

from __future__ import annotations

import ast
import inspect
import math
import textwrap
from collections.abc import Iterator

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.parts import Layout
from rlsblocks.engine.vectors import FAINTEST, LARGEST
from rlsblocks.export.comments import WIDTH, comment, source_of
from rlsblocks.export.names import Namer, identifier, snake
from rlsblocks.export.values import (
    BOOL,
    COUNT,
    INT,
    KINDS,
    REAL,
    Number,
    Precision,
    Record,
    Value,
    array,
)


class Struct:
    """A whole number or a flag whose name is not among the `changing` is no member, but fixed."""

    def __init__(
        self, layout: Layout, x: Array, changing: set[str], prefix: str, namer: Namer
    ) -> None:
        self.layout, self.kind, self._x = layout, layout.form.kind, x
        wish = f"{prefix}_{snake(self.kind.__name__)}_t"
        self.name = namer.name(self if layout.start or x.size > layout.stop else "t", wish)
        inner = layout.inner.items()
        self.inner = {key: Struct(part, x, changing, prefix, namer) for key, part in inner}
        self.arrays = {key: shape for key, shape in layout.shapes.items() if shape}
        self.scalars, self.fixed = {}, {}
        for key, kind in layout.form.fields:
            if kind in ("int", "Count", "bool") and key not in changing:
                self.fixed[key] = BOOL if kind == "bool" else INT, int(x[layout.places[key]][0])
            elif kind in KINDS:
                self.scalars[key] = KINDS[kind]

    def field(self, record: Record, name: str) -> Value | None:
        member = record.member(identifier(name))
        if name in self.inner:
            return Record(f"&{member}", self.inner[name])
        if name in self.arrays:
            return array(member, *self.arrays[name])
        return Number(member, self.scalars[name]) if name in self.scalars else None

    def declarations(self, real: str) -> Iterator[str]:
        """Its typedef, after those of its parts."""
        for inner in self.inner.values():
            yield from inner.declarations(real)
        if summary := vars(self.kind).get("__doc__", "").partition(f"{self.kind.__name__}(")[0]:
            yield from comment(inspect.cleandoc(summary))
        yield "typedef struct {"
        for name, kind, size in self._members():
            line = f"    {real if kind == REAL else kind} {identifier(name)}{size};"
            note = self.note_on(name)
            beside = f"{line} {comment(note)[0]}" if note else line
            fits = len(beside) <= WIDTH and not beside.endswith("/*")
            yield from [beside] if fits else [*comment(note, "    "), line]
        yield f"}} {self.name};\n"

    def size(self, real: int) -> int:
        """In bytes, where each member is aligned to its own size."""
        widths, used = {REAL: real, COUNT: 8, INT: 4, BOOL: 1}, 0
        for name, kind, _ in self._members():
            inner = self.inner.get(name)
            step = inner.alignment(real) if inner else widths[kind]
            count = max(math.prod(self.arrays.get(name, ())), 1)
            used += -used % step + (inner.size(real) if inner else count * step)
        return used + -used % self.alignment(real)

    def alignment(self, real: int) -> int:
        own = [8 if kind == COUNT else real for kind in [REAL, *self.scalars.values()]]
        return max(own + [inner.alignment(real) for inner in self.inner.values()])

    def assignments(self, record: Record, precision: Precision) -> Iterator[str]:
        """Statements that turn a struct of zeros into the state `x`."""
        for name, place in self.layout.places.items():
            field, values = self.field(record, name), np.trim_zeros(self._x[place], "b")
            if isinstance(field, Record):
                yield from field.struct.assignments(field, precision)
            elif field is None or not values.size:
                continue
            elif isinstance(field, Number) and field.kind != REAL:
                yield f"{field.text} = {int(values[0]) if field.kind != BOOL else 'true'};"
            else:
                texts = [precision.literal(_in_range(v, precision)).text for v in values.tolist()]
                scalar = isinstance(field, Number)
                yield from [f"{field.text} = {texts[0]};"] if scalar else _fill(field.text, texts)

    def note_on(self, name: str) -> str:
        for home in self.kind.__mro__[:-1]:
            source = source_of(inspect.getmodule(home))
            for node in getattr(source.definition(home.__name__), "body", []):
                if isinstance(node, ast.AnnAssign) and ast.unparse(node.target) == name:
                    return source.notes_on(node)
        return ""

    def _members(self) -> Iterator[tuple[str, str, str]]:
        """The widest first, which leaves no gaps."""
        for wide in (COUNT, REAL):
            yield from ((name, kind, "") for name, kind in self.scalars.items() if kind == wide)
        for name, shape in self.arrays.items():  # C has no empty array
            yield name, REAL, f"[{' * '.join(map(str, shape)) if all(shape) else 1}]"
        yield from ((name, inner.name, "") for name, inner in self.inner.items())
        for narrow in (INT, BOOL):
            yield from ((name, kind, "") for name, kind in self.scalars.items() if kind == narrow)


def _in_range(value: float, precision: Precision) -> float:
    """What stands for next to nothing, or for unbounded, does so in either precision."""
    if precision.single and 0 < abs(value) < FAINTEST.single:
        return math.copysign(FAINTEST.single, value)
    if precision.single and abs(value) == LARGEST:
        return math.copysign(LARGEST.single, value)
    return float(f"{np.float32(value)!s}") if precision.single and abs(value) < 1e38 else value


def _fill(target: str, texts: list[str]) -> Iterator[str]:
    used = [(i, text) for i, text in enumerate(texts) if text not in ("0.0", "0.0f")]
    loop = f"for (int32_t i = 0; i < {len(texts)}; i++) {{"
    if len(used) <= max(2, len(texts) // 4):
        yield from (f"{target}[{i}] = {text};" for i, text in used)
    elif len(set(texts)) == 1:
        yield from (loop, f"    {target}[i] = {texts[0]};", "}")
    else:
        yield from ("{", "    static const real saved[] = {")
        yield from (f"        {line}" for line in textwrap.wrap(", ".join(texts), WIDTH - 12))
        yield from ("    };", f"    {loop}", f"        {target}[i] = saved[i];", "    }", "}")
