"""Named views into one flat vector, for Python and for compiled code alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from rlsblocks._checks import Array
from rlsblocks.engine.jit import inlined

Parts = TypeVar("Parts", bound=tuple[Any, ...])


class Layout(Generic[Parts]):
    """Where each field of a NamedTuple of numbers and arrays lies, from `start` on."""

    def __init__(self, example: Parts, start: int = 0) -> None:
        self.kind: Any = type(example)
        self.shapes = [np.shape(part) for part in example]
        edges = np.cumsum([start, *(np.size(part) for part in example)]).tolist()
        self.slices = [slice(*pair) for pair in zip(edges, edges[1:])]  # noqa: RUF007
        self.stop: int = edges[-1]

    def table(self) -> list[list[int]]:
        """One row a field: start, stop and up to three dimensions."""
        return [
            [span.start, span.stop, *shape, *[0] * (3 - len(shape))]
            for span, shape in zip(self.slices, self.shapes)
        ]

    def view(self, flat: Array) -> Parts:
        """The fields of one flat vector, or of a stack of them, without a copy."""
        return self.kind._make(
            flat[..., span].reshape(flat.shape[:-1] + shape)
            for span, shape in zip(self.slices, self.shapes)
        )

    def compiled_view(self, first_row: int) -> Callable[[Array, Any], Parts]:
        """`view` for compiled code, which reads this layout's rows of a table.

        numba cannot build a tuple of mixed types in a loop, so the call is written out.
        """
        fields = ", ".join(
            _field_source(row, len(shape)) for row, shape in enumerate(self.shapes, first_row)
        )
        namespace = {"__name__": __name__, "Kind": self.kind}
        exec(f"def view(flat, table): return Kind({fields})", namespace)
        return inlined(namespace["view"])


def flatten(*groups: tuple[Any, ...]) -> Array:
    """The flat vector that holds these groups of fields, one after another."""
    return np.concatenate([np.ravel(part) for group in groups for part in group], dtype=float)


def _field_source(row: int, dimensions: int) -> str:
    if dimensions == 0:
        return f"flat[table[{row}, 0]]"
    vector = f"flat[table[{row}, 0] : table[{row}, 1]]"
    shape = ", ".join(f"table[{row}, {2 + axis}]" for axis in range(dimensions))
    return vector if dimensions == 1 else f"{vector}.reshape(({shape}))"
