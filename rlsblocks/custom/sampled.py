"""A user's own sampled part: its ports, and the stage that runs it."""

from __future__ import annotations

import ast
import contextlib
import copy
import inspect
import math
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.custom import bases, operations
from rlsblocks.custom.source import definition
from rlsblocks.custom.translation import Translation, interpreted
from rlsblocks.custom.values import Scalar, Unsupported, stored
from rlsblocks.engine.machine import Machine
from rlsblocks.engine.stage import BlockPart, Shape, Stage, places

_TRIAL_TICKS = 3


@dataclass
class Generated(BlockPart):
    def attend(self, y: Array) -> None:
        raise IndexError("an index is out of range")


@dataclass
class _InPython(BlockPart):
    started: bool = False

    def output(self, t: float, u: Array, y: Array) -> None:
        sampled, thing = self._objects()
        values = np.concatenate(
            [np.ravel(value) for value in sampled.outputs_of(thing, self._inputs(u))]
        )
        if values.size != y.size:
            raise ValueError(f"output gave {y.size} numbers at first, and now gives {values.size}")
        y[:] = values

    def update(self, t: float, u: Array) -> None:
        sampled, thing = self._objects()
        sampled.update(thing, self._inputs(u))

    def _objects(self) -> tuple[Sampled, Any]:
        objects = vars(self)
        if not self.started:
            objects["thing"], self.started = copy.deepcopy(objects["sampled"].first), True
        return objects["sampled"], objects["thing"]

    def _inputs(self, u: Array) -> dict[str, Any]:
        return _split(u, vars(self)["shapes"])


class Sampled:
    """A user's `Part` as it starts, with the names of its inputs and outputs."""

    def __init__(self, part: Any) -> None:
        self.first = bases.own_copy("part", part, bases.Part, "output")
        self._direct, self._stored = (_arguments(self.first, name) for name in ("output", "update"))
        self.inputs = list(dict.fromkeys([*self._direct, *self._stored]))
        self.feedthrough = bool(self._direct)
        self._several, self.outputs = self._output_names()

    def first_outputs(self, inputs: Mapping[str, Any]) -> list[Any]:
        return self.outputs_of(copy.deepcopy(self.first), inputs)

    def outputs_of(self, thing: Any, inputs: Mapping[str, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            result = thing.output(*(inputs[name] for name in self._direct))
        count = len(result) if isinstance(result, tuple) else 1
        if count != len(self.outputs) or isinstance(result, tuple) != self._several:
            raise ValueError(
                f"output gives {count} values, but the block has the ports {self.outputs}; state "
                "its result, as in -> tuple[float, float], or return one array"
            )
        values = [
            check.numeric("an output", x) * 1.0 for x in (result if self._several else [result])
        ]
        return [value if np.ndim(value) else float(value) for value in values]

    def update(self, thing: Any, inputs: Mapping[str, Any]) -> None:
        if hasattr(thing, "update"):
            thing.update(*(inputs[name] for name in self._stored))

    def stage(self, inputs: Mapping[str, Any]) -> Stage:
        """For inputs like these. Only those with feedthrough need be real values."""
        shapes = {name: np.shape(value) for name, value in inputs.items()}
        outputs = list(map(np.shape, self.first_outputs(inputs)))
        title = type(self.first).__name__
        try:
            return Stage(self._translated(shapes, outputs), outputs, title)
        except Unsupported as error:
            stage = Stage(interpreted(_InPython, self.first, error)(), outputs, title)
        vars(stage.machine.part).update(sampled=self, shapes=shapes)
        return stage

    def _translated(self, shapes: dict[str, Shape], outputs: list[Shape]) -> BlockPart:
        starts = dict(zip(shapes, places(list(shapes.values()))))
        ports = {
            name: stored("u", shape, starts[name]) if shape else Scalar(f"u[{starts[name]}]")
            for name, shape in shapes.items()
        }

        def write(code: Translation) -> None:
            writer = code.writer
            with writer.block("def output(self, t: float, u: Array, y: Array) -> None"):
                result = code.call("output", [ports[name] for name in self._direct])
                for value, shape, start in zip(
                    result if self._several else [result], outputs, places(outputs)
                ):
                    writer.fill(stored("y", shape, start), operations.numeric(writer, value))
                writer.line("self.needs_python = self.bad_index")
            with writer.block("def update(self, t: float, u: Array) -> None"):
                if hasattr(self.first, "update"):
                    code.call("update", [ports[name] for name in self._stored])
                writer.line("self.needs_python = self.bad_index")

        code = Translation(self.first, write)
        module = code.module("Generated", f"from {__name__} import Generated")
        part = getattr(module, code.name)(**code.writer.fields)
        code.check_once(module, "output", lambda: self._trial(part, shapes, outputs))
        return part

    def _trial(
        self, own: Any, shapes: dict[str, Shape], outputs: list[Shape]
    ) -> tuple[Array, Array]:
        rng, thing, part = (
            np.random.default_rng(0),
            copy.deepcopy(self.first),
            Machine(own, "").part,
        )
        ours, theirs = np.zeros((2, _TRIAL_TICKS, sum(map(math.prod, outputs))))
        for k, u in enumerate(
            rng.uniform(0.1, 1.0, (_TRIAL_TICKS, places(list(shapes.values()))[-1]))
        ):
            try:
                theirs[k] = np.hstack(
                    [np.ravel(x) for x in self.outputs_of(thing, _split(u, shapes))]
                )
                self.update(thing, _split(u, shapes))
            except (ArithmeticError, ValueError, IndexError):  # random samples may not suit it
                return ours[:k], theirs[:k]
            part.output(0.0, u, ours[k])
            part.update(0.0, u)
        return ours, theirs

    def _output_names(self) -> tuple[bool, list[str]]:
        """Whether `output` returns a tuple, and a name for each entry."""
        kind, count = self._result_type()
        names = getattr(kind, "_fields", None) or [f"out{i + 1}" for i in range(count)]
        return (True, list(names)) if names else (False, ["out"])

    def _result_type(self) -> tuple[Any, int]:
        """From a call if that needs no inputs; or else from the annotation, or from the source."""
        method = self.first.output
        if not self._direct:
            result = copy.deepcopy(self.first).output()
            return type(result), len(result) if isinstance(result, tuple) else 0
        with contextlib.suppress(Exception):  # it may name what is local to a function
            stated = typing.get_type_hints(method)["return"]
            listed = typing.get_args(stated) if typing.get_origin(stated) is tuple else ()
            if hasattr(stated, "_fields") or (listed and ... not in listed):
                return stated, len(listed)
        with contextlib.suppress(Unsupported, AttributeError, TypeError):
            known = inspect.getclosurevars(method)
            for node in ast.walk(definition(method).node):
                if isinstance(node, ast.Return) and isinstance(node.value, ast.Tuple):
                    return tuple, len(node.value.elts)
                if isinstance(node, ast.Return) and isinstance(node.value, ast.Call):
                    return {**known.globals, **known.nonlocals}.get(ast.unparse(node.value.func)), 0
        return None, 0


def _arguments(part: Any, method: str) -> list[str]:
    if not hasattr(part, method):
        return []
    parameters = inspect.signature(getattr(part, method)).parameters.values()
    if any(p.kind not in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters):
        raise ValueError(f"each argument of {method} names an input port, so none may have a *")
    return [parameter.name for parameter in parameters]


def _split(u: Array, shapes: Mapping[str, Shape]) -> dict[str, Any]:
    pieces = np.split(u, places(list(shapes.values()))[1:])
    return {
        name: piece.reshape(shape).copy()[()]
        for (name, shape), piece in zip(shapes.items(), pieces)
    }
