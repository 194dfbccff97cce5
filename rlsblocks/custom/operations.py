"""Python's operators and indexing, on numbers and on arrays."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rlsblocks.custom import values as v
from rlsblocks.custom.values import BOOL, FLOAT, INT, Index, Numeric, Scalar, Tensor, Unsupported
from rlsblocks.custom.writer import Writer


def numeric(writer: Writer, value: Any) -> Numeric:
    """A number or an array, as numpy would make of a list too."""
    if isinstance(value, Scalar | Tensor):
        return value
    if not isinstance(value, tuple | list):
        raise Unsupported(f"uses {type(value).__name__} where a number or an array is needed")
    rows = [numeric(writer, row) for row in value]
    if len({row.shape for row in rows}) > 1:
        raise Unsupported("makes an array from rows of different lengths")
    result = writer.scratch((len(rows), *(rows[0].shape if rows else ())))
    for i, row in enumerate(rows):
        writer.fill(view(result, [v.literal(i)]), row)
    return replace(result, base="", whole=False)


def tensor(writer: Writer, value: Any, rank: int = 1) -> Tensor:
    """An array with at least so many axes."""
    found = numeric(writer, value)
    if isinstance(found, Scalar):
        number = writer.frozen(found)
        return Tensor((1,) * rank, lambda _: number)
    missing = rank - len(found.shape)
    return v.reshaped(found, (1,) * missing + found.shape) if missing > 0 else found


def binary(writer: Writer, left: Any, sign: str, right: Any) -> Any:
    pair = left, right
    if not any(isinstance(x, Tensor) for x in pair) and any(
        isinstance(x, tuple | list) for x in pair
    ):
        if sign == "+" and type(left) is type(right):
            return left + right
        raise Unsupported("does arithmetic on a list; make it an array with np.array")
    left, right = numeric(writer, left), numeric(writer, right)
    if sign == "@":
        return product(writer, left, right)
    return writer.each(functools.partial(_on_numbers, sign), left, right)


def _on_numbers(sign: str, a: Scalar, b: Scalar) -> Scalar:
    if sign in ("+", "-", "*", "/"):
        return v.arithmetic(a, sign, b)
    if sign in ("&", "|"):
        if {a.kind, b.kind} != {BOOL}:
            raise Unsupported("works on the bits of a number; use arithmetic")
        return Scalar(f"({a.text} {'and' if sign == '&' else 'or'} {b.text})", BOOL)
    if sign not in ("**", "%", "//"):
        return v.compare(a, sign, b)
    whole = FLOAT not in (a.kind, b.kind)
    if whole and a.known is not None and b.known is not None and b.known > 0:
        return v.literal(
            a.known**b.known if sign == "**" else divmod(a.known, b.known)[sign == "%"]
        )
    if sign == "**":
        return v.call("square", a) if b.literal and b.known == 2 else v.call("np.power", a, b)
    if whole and a.span[0] >= 0 < b.span[0]:
        span = (0, b.span[1] - 1) if sign == "%" else (0, a.span[1])
        return Scalar(f"({a.text} {sign} {b.text})", INT, span=span)
    result = v.call("modulo", a, b)
    if sign == "//":
        result = v.call("np.rint", v.arithmetic(v.arithmetic(a, "-", result), "/", b))
    if not whole:
        return result
    bounded = sign == "%" and b.span[0] > 0
    return replace(v.as_kind(result, INT), span=(0, b.span[1] - 1) if bounded else result.span)


def product(writer: Writer, left: Numeric, right: Numeric) -> Numeric:
    if isinstance(left, Scalar) or isinstance(right, Scalar):
        raise Unsupported("uses @ on a single number; write *")
    if max(len(left.shape), len(right.shape)) > 2 or left.shape[-1] != right.shape[0]:
        raise Unsupported(f"multiplies the shapes {left.shape} and {right.shape}")
    shape, rows = left.shape[:-1] + right.shape[1:], len(left.shape) - 1
    a, b = (writer.frozen(side) if shape else side for side in (left, right))

    def at(i: Index) -> Scalar:
        def term(k: Index) -> Scalar:
            return v.arithmetic(a.at([*i[:rows], *k]), "*", b.at([*k, *i[rows:]]))

        return writer.reduce(b.shape[:1], term, 0.0, add)

    return writer.tabulate(shape, at)


def add(a: Scalar, b: Scalar) -> Scalar:
    return v.arithmetic(a, "+", b)


def index(writer: Writer, array: Tensor, given: Any) -> Tensor:
    """array[given], as a view. It has no axes if it is one entry."""
    keys = list(given) if isinstance(given, tuple) else [given]
    used = sum(key is not None and key is not ... for key in keys)
    if used > len(array.shape):
        raise Unsupported(f"has too many indices for the shape {array.shape}")
    at = next((i for i, key in enumerate(keys) if key is ...), len(keys))
    keys[at : at + 1] = [slice(None)] * (len(array.shape) - used)
    sizes = iter(array.shape)
    return view(array, [key if key is None else _checked(writer, key, next(sizes)) for key in keys])


def _checked(writer: Writer, key: Any, size: int) -> Any:
    if isinstance(key, slice):
        return range(size)[key]
    if not isinstance(key, Scalar) or key.kind != INT:
        raise Unsupported("must index with whole numbers or slices; for a mask, use np.where")
    if key.known is not None:
        if not -size <= key.known < size:
            raise Unsupported(f"has the index {key.known}, where the size is {size}")
        return v.literal(key.known % size)
    if key.span[0] >= 0 and key.span[1] < size:
        return key if key.text.isidentifier() and key.text[0] == "i" else writer.frozen(key)
    i = writer.frozen(key).text
    writer.line(f"{i} += {size} if {i} < 0 else 0")
    with writer.block(f"if not 0 <= {i} < {size}"):
        writer.line(f"self.bad_index, {i} = True, 0")
    return Scalar(i, INT, span=(0, size - 1))


def view(array: Tensor, keys: Sequence[Any]) -> Tensor:
    """Each key is a number, a range, or None for a new axis. Later axes stay whole."""
    keys = [*keys, *map(range, array.shape[sum(key is not None for key in keys) :])]
    shape = [1 if key is None else len(key) for key in keys if not isinstance(key, Scalar)]

    def place(given: Index) -> Index:
        rest, found = iter(given), []
        for key in keys:
            i = key if isinstance(key, Scalar) else next(rest)
            if isinstance(key, range):
                i = add(v.literal(key.start), v.arithmetic(i, "*", v.literal(key.step)))
            found += [] if key is None else [i]
        return found

    return array.mapped(shape, place)


def item(array: Tensor) -> Numeric:
    return array if array.shape else array.at([])
