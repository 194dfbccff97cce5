"""A user's statements, as lines of a step. A call of the user's own function is written out."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rlsblocks.custom import operations as ops
from rlsblocks.custom import values as v
from rlsblocks.custom.expressions import SIGNS, Counting, Expressions, refuse
from rlsblocks.custom.library import number
from rlsblocks.custom.source import definition
from rlsblocks.custom.state import Owner, State
from rlsblocks.custom.values import INT, Scalar, Tensor, Unsupported
from rlsblocks.custom.writer import Writer

_RESULT = "result of the call"
_DEEPEST = 20  # calls within calls


class Call(Expressions):
    """One call of one of the user's functions. `key` tells it from every other call."""

    def __init__(self, writer: Writer, state: State, function: Any, key: tuple[Any, ...]) -> None:
        super().__init__(writer, state, function)
        self._source, self._key, self._count = definition(function), key, 0
        self._varying = set(self._source.varying) | (
            {_RESULT} if self._source.returns > 1 else set()
        )
        self._unrolling = False

    def run(self, arguments: list[Any], named: dict[str, Any]) -> Any:
        bound = inspect.signature(self.function).bind(*arguments, **named)
        given = dict(bound.arguments)
        bound.apply_defaults()
        for name, value in bound.arguments.items():
            self._set(name, value if name in given else self.writer.constant(value))
        self._block(self._source.node.body)
        return self.names.get(_RESULT)

    def inline(self, node: ast.AST, function: Any, arguments: list[Any], named: Any) -> Any:
        if len(self._key) > _DEEPEST:
            raise Unsupported("is recursive; write a loop")
        self._count += 1
        call = Call(self.writer, self.state, function, (*self._key, (node, self._count)))
        return call.run(arguments, named)

    def bind(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self._set(target.id, value)
        elif isinstance(target, ast.Tuple | ast.List):
            # Python finds every value before it sets any.
            for inner, item in zip(
                target.elts, list(map(self._detached, self.items(value))), strict=True
            ):
                self.bind(inner, item)
        elif isinstance(target, ast.Attribute) and isinstance(
            owner := self.value(target.value), Owner
        ):
            self.state.set_field(owner, target.attr, value)
        elif isinstance(target, ast.Subscript):
            found = ops.numeric(self.writer, value)
            self.state.change(self._place(target), found)
        else:
            refuse(target)

    def _detached(self, value: Any) -> Any:
        if isinstance(value, Tensor) and value.base in self.writer.facts.replaced:
            self._count += 1
            return self.state.local(self.writer.name((self._key, self._count), "old"), value, True)
        return self.writer.frozen(value)

    def _place(self, target: ast.Subscript) -> Tensor:
        array, key = self.value(target.value), self.value(target.slice)
        if not isinstance(array, Tensor):
            raise Unsupported("changes a list or a dict; keep the values in an array")
        return ops.index(self.writer, array, key)

    def _set(self, name: str, value: Any) -> None:
        old, varying = self.names.get(name), name in self._varying
        if name in self._source.augmented and not varying:
            varying = not isinstance(value, Tensor)
            old = old if isinstance(old, Scalar) else None
        self.names[name] = self._kept(name, old, value, varying)

    def _kept(self, name: str, old: Any, value: Any, varying: bool) -> Any:
        if isinstance(value, tuple | list) and not (varying and isinstance(old, Scalar | Tensor)):
            olds = old if varying and old is not None else [None] * len(value)
            pairs = enumerate(zip(olds, value, strict=True))
            kept = [self._kept(f"{name}_{i}", a, b, varying) for i, (a, b) in pairs]
            return value._make(kept) if hasattr(value, "_make") else type(value)(kept)
        if varying and isinstance(old, Scalar | Tensor):
            self.state.overwrite(old, value)
            return old
        if varying and value is not old and not isinstance(value, Scalar | Tensor):
            raise Unsupported(f"lets {name} vary, though it is not a number or an array")
        self._count += 1
        key = (self._key, name, 0 if varying else self._count)
        return self.state.local(
            self.writer.name(key, name.replace(_RESULT, "result")), value, varying
        )

    def _block(self, body: Sequence[ast.stmt]) -> None:
        """A step cannot jump, so what follows an early return goes into the other branch."""
        for i, node in enumerate(body):
            leaves = any(isinstance(part, ast.Return) for part in ast.walk(node))
            try:
                if isinstance(node, ast.If):
                    self._if(node, body[i + 1 :] if leaves else [])
                elif leaves and not isinstance(node, ast.Return):
                    raise Unsupported("returns from inside a loop; set a name, and use break")
                else:
                    self._statement(node)
            except Exception as error:  # code that cannot run as Python either fails in any way
                found = (
                    error if isinstance(error, Unsupported) else Unsupported(f"fails: {error!r}")
                )
                found.place = (
                    found.place or f"{self._source.path}, line {node.lineno}: `{_shown(node)}`"
                )
                raise found from None
            if leaves:
                return

    def _statement(self, node: ast.stmt) -> None:
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            return
        if not isinstance(node, ast.Pass | ast.For | ast.While):
            self.writer.line(f"# {_shown(node)}")
        getattr(self, f"_on_{type(node).__name__.lower()}", refuse)(node)

    def _if(self, node: ast.If, rest: Sequence[ast.stmt]) -> None:
        test = self.test(node.test)
        if test.known is not None:
            self._block([*(node.body if test.known else node.orelse), *rest])
            return
        before = dict(self.names)
        with self.writer.block(f"if {test.text}"):
            self._block([*node.body, *rest])
        if rest:  # the names that `rest` sets start again, but for those with a place
            self.names |= {name: old for name, old in before.items() if name not in self._varying}
        if node.orelse or rest:
            with self.writer.block("else"):
                self._block([*node.orelse, *rest])

    def _on_pass(self, node: ast.Pass) -> None:
        """It takes no line."""

    def _on_expr(self, node: ast.Expr) -> None:
        self.value(node.value)

    def _on_return(self, node: ast.Return) -> None:
        if node.value is not None and (value := self.value(node.value)) is not None:
            self._set(_RESULT, value)

    def _on_break(self, node: ast.stmt) -> None:
        if self._unrolling:
            raise Unsupported("leaves a loop over a list; loop over a range")
        self.writer.line(ast.unparse(node))

    _on_continue = _on_break

    def _on_assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        if len(node.targets) > 1 and not isinstance(value, Scalar):
            raise Unsupported("gives one array several names; set each by itself")
        value = self.writer.frozen(value) if len(node.targets) > 1 else value
        for target in node.targets:
            self.bind(target, value)

    def _on_annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.bind(node.target, self.value(node.value))

    def _on_augassign(self, node: ast.AugAssign) -> None:
        sign, writer = SIGNS.get(type(node.op)) or refuse(node), self.writer
        if isinstance(node.target, ast.Subscript):
            old, value = self._place(node.target), self.value(node.value)
        else:
            old, value = self.values([node.target, node.value])
        if not isinstance(old, Tensor):
            self.bind(node.target, ops.binary(writer, old, sign, value))
            return
        value = ops.numeric(writer, value)
        if isinstance(value, Tensor) and old.base in value.reads:
            value = writer.computed(value)
        # Each entry needs only its own old value, so no copy of the target is needed.
        result = ops.binary(writer, ops.item(replace(old, reads=frozenset())), sign, value)
        self.state.change(old, result)

    def _on_while(self, node: ast.While) -> None:
        with self.writer.block("while True"):
            with self.writer.block(f"if not {self.test(node.test).text}"):
                self.writer.line("break")
            self._loop_body(node, False)

    def _on_for(self, node: ast.For) -> None:
        over, writer = self.value(node.iter), self.writer
        if {
            part.id for part in ast.walk(node.target) if isinstance(part, ast.Name)
        } & self._varying:
            raise Unsupported("changes its own loop variable elsewhere; use another name")
        if isinstance(over, Tensor) and over.shape[0] > 1:
            with writer.loops(over.shape[:1]) as (i,):
                self.alias(node.target, writer.frozen(ops.item(ops.view(over, [i]))))
                self._loop_body(node, False)
        elif isinstance(over, Counting):
            self._count_through(node, over)
        else:
            for item in self.items(over):
                self.alias(node.target, item)
                self._loop_body(node, True)

    def _count_through(self, node: ast.For, over: Counting) -> None:
        start, stop, step = (self.writer.frozen(number(self.writer, end)) for end in over.bounds)
        if {start.kind, stop.kind, step.kind} != {INT} or not v.fixed(step):
            raise Unsupported("needs whole numbers in its range")
        self._count += 1
        name, stride = (
            self.writer.name((self._key, self._count), ast.unparse(node.target)),
            step.known,
        )
        low, high = (
            (start.span[0], stop.span[1] - 1) if stride > 0 else (stop.span[0] + 1, start.span[1])
        )
        with self.writer.block(
            f"for {name} in range({start.text}, {stop.text}, {1 if stride > 0 else -1})"
        ):
            if abs(stride) > 1:
                with self.writer.block(f"if abs({name} - {start.text}) % {abs(stride)} != 0"):
                    self.writer.line("continue")
            self.alias(node.target, Scalar(name, INT, span=(low, high)))
            self._loop_body(node, False)
        self.names.pop(ast.unparse(node.target))

    def _loop_body(self, node: ast.For | ast.While, unrolling: bool) -> None:
        if node.orelse:
            raise Unsupported("has an else after a loop; use a flag")
        before, self._unrolling = self._unrolling, unrolling
        self._block(node.body)
        self._unrolling = before


def _shown(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0][:80]
