"""Where a user's fields and local names are kept, with Python's rules for sharing an array.

A name is a view where that is safe, and otherwise a copy. If the difference could show, because
one of the two is changed in place, the code is refused.
"""

from __future__ import annotations

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rlsblocks.custom import values as v
from rlsblocks.custom.values import FLOAT, Scalar, Tensor, Unsupported
from rlsblocks.custom.writer import Writer

Path = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Owner:
    """The user's object, or a dataclass within it."""

    thing: Any
    path: Path = ()


class State:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._facts = writer, writer.facts
        self.paths: dict[Path, str] = {}  # the name of each of the user's fields in the part

    def field(self, owner: Owner, name: str) -> Any:
        writer, path, value = self._writer, (*owner.path, name), getattr(owner.thing, name)
        if hasattr(value, "__dataclass_fields__") and not isinstance(value, type):
            return Owner(value, path)
        if not isinstance(value, np.ndarray | bool | int | float | np.number | np.bool_):
            return writer.constant(value)
        if np.asarray(value).dtype.kind not in "fiub":
            raise Unsupported(f"uses the field {name}, which does not hold real numbers")
        own = self.paths[path] = writer.name(path, "_".join(path))
        if np.ndim(value):
            return writer.array(own, np.shape(value), value)
        first = v.literal(np.asarray(value).item())
        stated = any(_annotation(home, name) == "float" for home in type(owner.thing).__mro__)
        kind = self._kind(f"self.{own}", FLOAT if stated else first.kind)
        writer.fields[own] = v.as_kind(first, kind).known
        if kind == FLOAT or f"self.{own}" in self._facts.replaced:
            return Scalar(f"self.{own}", kind)
        return replace(first, text=f"self.{own}", literal=False)

    def set_field(self, owner: Owner, name: str, value: Any) -> None:
        target = self.field(owner, name) if hasattr(owner.thing, name) else None
        if not isinstance(target, Scalar | Tensor):
            raise Unsupported(
                f"sets {name}, which does not start as a number or an array; give that field a "
                "first value of its final shape, such as np.zeros(4)"
            )
        self.overwrite(target, value)

    def overwrite(self, target: Any, value: Any) -> None:
        """Give a field, or a name that has a place of its own, a new value."""
        if not isinstance(value, Scalar | Tensor) or value.shape != target.shape:
            found = f"the shape {value.shape}" if hasattr(value, "shape") else type(value).__name__
            raise Unsupported(
                f"changes a value from the shape {target.shape} to {found}; start it as an array "
                "of its final shape, or use a new name"
            )
        if isinstance(value, Scalar):
            self._facts.replaced.add(target.text)
            kind = self._kind(target.text, value.kind)
            self._writer.line(f"{target.text} = {v.as_kind(value, kind).text}")
        elif not (value.whole and value.base == target.base):
            self._facts.replaced.add(target.base)
            self._copy(target, value)

    def local(self, name: str, value: Any, varying: bool) -> Any:
        """What a name stands for from now on. A varying one gets a place of its own."""
        if isinstance(value, Scalar):
            if value.known is not None and not varying:
                return value
            kind = self._kind(name, value.kind) if varying else value.kind
            self._writer.line(f"{name} = {v.as_kind(value, kind).text}")
            return Scalar(name, kind) if varying else replace(value, text=name)
        if not isinstance(value, Tensor):
            return value
        if value.base and not varying and value.base not in self._facts.replaced:
            return value
        place = self._writer.array(name, value.shape)
        self._copy(place, value)
        return place

    def change(self, target: Tensor, value: Any) -> None:
        """Write into an array in place."""
        if not target.base:
            raise Unsupported("changes an array that is not a field or a local; make it a field")
        if target.base == "u":
            raise Unsupported("changes an input in place; work on a copy of it")
        self._facts.changed.add(target.base)
        self._writer.fill(target, value)

    def _copy(self, target: Tensor, value: Tensor) -> None:
        if value.base and {target.base, value.base} & self._facts.changed:
            raise Unsupported(
                "gives a second name to an array that is changed in place; add .copy() here"
            )
        self._writer.fill(target, value)

    def _kind(self, name: str, kind: str) -> str:
        self._facts.kinds[name] = v.widest(kind, self._facts.kinds.get(name, kind))
        return self._facts.kinds[name]


def _annotation(home: type, name: str) -> str:
    stated = inspect.get_annotations(home).get(name, "")
    return getattr(stated, "__name__", str(stated))
