"""The functions of numpy, math and Python that a user's step may call.

Each takes the writer, and then the arguments of the function that it stands for.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rlsblocks.custom import operations as ops
from rlsblocks.custom import values as v
from rlsblocks.custom.values import BOOL, FLOAT, INT, Index, Numeric, Scalar, Tensor, Unsupported
from rlsblocks.custom.writer import Writer
from rlsblocks.engine.vectors import ELEMENTARY


def _entrywise(function: Callable[..., Scalar]) -> Callable[..., Numeric]:
    return lambda w, *arguments: w.each(function, *(ops.numeric(w, a) for a in arguments))


def _named(name: str) -> Callable[..., Numeric]:
    return _entrywise(functools.partial(v.call, name))


def _operator(sign: str) -> Callable[..., Numeric]:
    return lambda w, a, b: ops.binary(w, ops.numeric(w, a), sign, ops.numeric(w, b))


def _reduction(start: Any, combine: Callable[[Scalar, Scalar], Scalar]) -> Callable[..., Numeric]:
    def reduce(w: Writer, a: Any, axis: Any = None) -> Numeric:
        array = ops.tensor(w, a)
        if axis is None:
            return w.reduce(array.shape, array.at, start, combine)
        k = v.fixed(axis) % len(array.shape)

        def at(i: Index) -> Scalar:
            along = array.shape[k : k + 1]
            return w.reduce(along, lambda j: array.at([*i[:k], *j, *i[k:]]), start, combine)

        return w.tabulate(array.shape[:k] + array.shape[k + 1 :], at)

    return reduce


def _logical(word: str) -> Callable[[Scalar, Scalar], Scalar]:
    return lambda a, b: Scalar(
        f"({v.as_kind(a, BOOL).text} {word} {v.as_kind(b, BOOL).text})", BOOL
    )


_sum = _reduction(0.0, ops.add)
_EXTREMES = {
    "max": _reduction(-math.inf, functools.partial(v.call, "maximum")),
    "min": _reduction(math.inf, functools.partial(v.call, "minimum")),
}


def _extreme(name: str) -> Callable[..., Numeric]:
    """Python's own min or max, which keeps whole numbers whole."""

    def extreme(w: Writer, *given: Any) -> Numeric:
        if len(given) == 1:
            return _EXTREMES[name](w, given[0])
        numbers = [number(w, x) for x in given]
        kind, pick = v.widest(INT, *(x.kind for x in numbers)), {"min": min, "max": max}[name]
        span = pick(x.span[0] for x in numbers), pick(x.span[1] for x in numbers)
        listed = ", ".join(v.as_kind(x, kind).text for x in numbers)
        return Scalar(f"{name}({listed})", kind, span=span)

    return extreme


def number(w: Writer, value: Any) -> Scalar:
    found = ops.numeric(w, value)
    if math.prod(found.shape) != 1:
        raise Unsupported(f"needs one number, and has the shape {found.shape}")
    return v.entry(found, [v.literal(0)] * len(found.shape))


def _mean(w: Writer, a: Any, axis: Any = None) -> Numeric:
    array = ops.tensor(w, a)
    count = array.size if axis is None else array.shape[v.fixed(axis)]
    return ops.binary(w, _sum(w, array, axis), "/", v.literal(count))


def _norm(w: Writer, x: Any, ord: Any = None) -> Numeric:
    array, power = ops.tensor(w, x), v.fixed(ord)
    if power is None or (power == 2 and len(array.shape) == 1):
        return v.call("np.sqrt", number(w, _sum(w, _named("square")(w, array))))
    if len(array.shape) > 1 or power not in (1, math.inf):
        raise Unsupported("takes a norm that has no step; use the default one")
    return (_sum if power == 1 else _EXTREMES["max"])(w, _named("abs")(w, array))


def _dot(w: Writer, a: Any, b: Any) -> Numeric:
    a, b = ops.numeric(w, a), ops.numeric(w, b)
    return ops.binary(w, a, "@" if a.shape and b.shape else "*", b)


def _ravel(w: Writer, a: Any) -> Tensor:
    return _reshape(w, a, v.literal(-1))


def _reshape(w: Writer, a: Any, *shape: Any) -> Tensor:
    array = ops.tensor(w, a)
    return v.reshaped(array, np.broadcast_to(0, array.shape).reshape(*v.fixed(shape)).shape)


def _outer(w: Writer, a: Any, b: Any) -> Numeric:
    column, row = (w.frozen(_ravel(w, side)) for side in (a, b))
    return ops.binary(w, v.reshaped(column, (column.size, 1)), "*", row)


def _array(w: Writer, a: Any, dtype: Any = None) -> Numeric:
    if dtype not in (None, float, np.float64):
        raise Unsupported("asks for another type than float; leave dtype out")
    value = ops.numeric(w, a)
    return replace(value, base="", whole=False) if isinstance(value, Tensor) else value


def _concatenate(w: Writer, arrays: Any, axis: Any = 0) -> Tensor:
    pieces, k = [ops.tensor(w, piece) for piece in arrays], v.fixed(axis)
    shape = np.concatenate([np.broadcast_to(False, piece.shape) for piece in pieces], k).shape
    result, k = w.scratch(shape), k % len(shape)
    ends = itertools.accumulate(piece.shape[k] for piece in pieces)
    for piece, end in zip(pieces, ends):
        w.fill(ops.view(result, [*map(range, shape[:k]), range(end - piece.shape[k], end)]), piece)
    return replace(result, base="", whole=False)


def _hstack(w: Writer, arrays: Any) -> Tensor:
    pieces = [ops.tensor(w, piece) for piece in arrays]
    return _concatenate(w, pieces, int(len(pieces[0].shape) > 1))


def _roll(w: Writer, a: Any, shift: Any, axis: Any = None) -> Tensor:
    array = ops.tensor(w, a)
    if axis is None and len(array.shape) > 1:
        return v.reshaped(_roll(w, _ravel(w, array), shift), array.shape)
    k = (v.fixed(axis) or 0) % len(array.shape)
    size, before = array.shape[k], list(map(range, array.shape[:k]))
    cut = -v.fixed(shift) % size
    return _concatenate(
        w, [ops.view(array, [*before, r]) for r in (range(cut, size), range(cut))], k
    )


def _diag(w: Writer, a: Any) -> Tensor:
    array = ops.tensor(w, a)
    if len(array.shape) == 2:
        return Tensor((min(array.shape),), lambda i: array.at([*i, *i]), array.reads)

    def at(i: Index) -> Scalar:
        return v.choose(v.compare(i[0], "==", i[1]), array.at(i[:1]), v.literal(0.0))

    return Tensor(array.shape * 2, at, array.reads)


def _eliminate(w: Writer, a: Any, b: Any = None) -> tuple[Tensor, Scalar]:
    """The solution of a·x = b, or the inverse; and the determinant."""
    matrix = ops.tensor(w, a, 2)
    right = w.constant(np.eye(matrix.shape[0])) if b is None else ops.tensor(w, b)
    if matrix.shape != right.shape[:1] * 2:
        raise Unsupported(f"solves with the shapes {matrix.shape} and {right.shape}")
    left, result = w.scratch(matrix.shape), w.scratch(right.shape)
    w.fill(left, matrix)
    w.fill(result, right)
    determinant = w.frozen(Scalar(f"solve({left.base}, {result.base}, {right.shape[0]})"))
    return replace(result, base="", whole=False), determinant


def _interp(w: Writer, x: Any, xp: Any, fp: Any) -> Numeric:
    given = [ops.tensor(w, table) for table in (xp, fp)]
    points, values = (t if t.whole else w.scratch(given[0].shape) for t in given)
    for table, source in zip((points, values), given):
        if table is not source:
            w.fill(table, source)
    if points.shape != values.shape or not points.size:
        raise Unsupported("needs as many values as points")
    at = _entrywise(lambda a: Scalar(f"interpolate(float({a.text}), {points.base}, {values.base})"))
    return w.frozen(at(w, x))


def _polyval(w: Writer, p: Any, x: Any) -> Numeric:
    terms, at = ops.tensor(w, p), w.frozen(ops.numeric(w, x))

    def horner(i: Index) -> Scalar:
        def combine(total: Scalar, term: Scalar) -> Scalar:
            return ops.add(v.arithmetic(total, "*", v.entry(at, i)), term)

        return w.reduce(terms.shape, terms.at, 0.0, combine)

    return w.tabulate(at.shape, horner)


def _clip(w: Writer, a: Any, a_min: Any = None, a_max: Any = None) -> Numeric:
    a = a if a_min is None else _named("maximum")(w, a, a_min)
    return a if a_max is None else _named("minimum")(w, a, a_max)


def _whole(name: str) -> Callable[..., Scalar]:
    return lambda w, x: v.as_kind(v.call(name, number(w, x)), INT)


def _like(value: float) -> Callable[..., Numeric]:
    return lambda w, a, dtype=None: w.constant(np.full(ops.numeric(w, a).shape, value))


def _length(w: Writer, a: Any) -> Scalar:
    return v.literal(a.shape[0] if isinstance(a, Tensor) else len(a))


def _finite(x: Scalar) -> Scalar:
    return v.compare(v.call("abs", x), "<", v.literal(math.inf))


def _absolute(x: Scalar) -> Scalar:
    return Scalar(f"abs({x.text})", INT) if x.kind == INT else v.call("abs", x)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.dot: _dot, np.inner: lambda w, a, b: _dot(w, a, v.transposed(ops.numeric(w, b))),
    np.add: _operator("+"), np.subtract: _operator("-"), np.multiply: _operator("*"),
    np.divide: _operator("/"), np.matmul: _operator("@"), np.mod: _operator("%"),
    np.square: _named("square"), np.sign: _named("signum"), np.round: _named("np.rint"),
    np.maximum: _named("maximum"), np.minimum: _named("minimum"), np.where: _entrywise(v.choose),
    np.logical_and: _entrywise(_logical("and")), np.logical_or: _entrywise(_logical("or")),
    np.deg2rad: lambda w, x: ops.binary(w, x, "*", v.literal(math.pi / 180.0)),
    np.rad2deg: lambda w, x: ops.binary(w, x, "*", v.literal(180.0 / math.pi)),
    np.sum: _sum, np.mean: _mean, np.linalg.norm: _norm, np.outer: _outer, np.clip: _clip,
    np.prod: _reduction(1.0, lambda a, b: v.arithmetic(a, "*", b)),
    np.ravel: _ravel, np.reshape: _reshape, np.roll: _roll, np.diag: _diag,
    np.transpose: lambda w, a: v.transposed(ops.numeric(w, a)),
    np.asarray: lambda w, a, dtype=None: a if isinstance(a, Tensor) else _array(w, a, dtype),
    np.atleast_1d: ops.tensor,
    np.trace: lambda w, a: _sum(w, _diag(w, a)),
    np.concatenate: _concatenate, np.hstack: _hstack,
    np.vstack: lambda w, arrays: _concatenate(w, [ops.tensor(w, a, 2) for a in arrays]),
    np.append: lambda w, a, b: _concatenate(w, [_ravel(w, a), _ravel(w, b)]),
    np.zeros_like: _like(0.0), np.empty_like: _like(0.0), np.ones_like: _like(1.0),
    np.empty: lambda w, shape: w.constant(np.zeros(v.fixed(shape))),
    np.full: lambda w, shape, x: ops.binary(w, w.constant(np.ones(v.fixed(shape))), "*", x),
    np.linalg.solve: lambda w, a, b: _eliminate(w, a, b)[0],
    np.linalg.inv: lambda w, a: _eliminate(w, a)[0],
    np.linalg.det: lambda w, a: _eliminate(w, a)[1],
    np.interp: _interp, np.polyval: _polyval,
    math.floor: _whole("np.floor"), math.ceil: _whole("np.ceil"), round: _whole("np.rint"),
    int: lambda w, x: v.as_kind(number(w, x), INT),
    bool: lambda w, x: v.as_kind(number(w, x), BOOL),
    sum: lambda w, a: _sum(w, a, 0),
    len: _length, min: _extreme("min"), max: _extreme("max"),
}  # fmt: skip
_SYNONYMS: list[tuple[list[Any], Any]] = [
    ([abs, np.abs, np.fabs, math.fabs], _entrywise(_absolute)),
    ([np.array, np.copy], _array),
    ([np.isfinite, math.isfinite], _entrywise(_finite)),
    ([np.isnan, math.isnan], _entrywise(lambda x: v.compare(x, "!=", x))),
    ([np.any, any], _reduction(False, _logical("or"))),
    ([np.all, all], _reduction(True, _logical("and"))),
    ([np.max, np.amax], _EXTREMES["max"]),
    ([np.min, np.amin], _EXTREMES["min"]),
    ([np.power, pow], _operator("**")),
    ([float, np.float64], lambda w, x: v.as_kind(number(w, x), FLOAT)),
]
FUNCTIONS.update((function, rule) for functions, rule in _SYNONYMS for function in functions)
FUNCTIONS.update({getattr(np, name): _named(f"np.{name}") for name in ELEMENTARY})
FUNCTIONS.update({vars(math).get(c, c): _named(f"np.{name}") for name, c in ELEMENTARY.items()})

_AS_METHODS = (
    "sum", "mean", "prod", "max", "min", "any", "all", "dot", "clip", "copy", "trace", "transpose",
)  # fmt: skip
METHODS: dict[str, Callable[..., Any]] = {
    "ravel": _ravel, "reshape": _reshape, "item": number, "astype": _array,
    "flatten": lambda w, a: _array(w, _ravel(w, a)),
    **{name: FUNCTIONS[getattr(np, name)] for name in _AS_METHODS},
}  # fmt: skip
