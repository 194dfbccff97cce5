"""The syntax tree of a user's function, and what must be known of its names beforehand."""

from __future__ import annotations

import ast
import collections
import dis
import functools
import inspect
import textwrap
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

from rlsblocks.custom.values import Unsupported

_COMPARED = "LOAD_", "STORE_", "BINARY_", "INPLACE_", "COMPARE_", "UNARY_"


class Definition(NamedTuple):
    node: ast.FunctionDef
    path: str
    varying: frozenset[str]  # the names whose value depends on the path through the code
    augmented: frozenset[str]  # those for which that holds if they are numbers, through += or such
    returns: int


def definition(function: Any) -> Definition:
    code = function.__code__
    try:
        return _definition(code, code.co_filename)
    except Unsupported as error:
        error.place = f"{code.co_filename}, line {code.co_firstlineno}: `{function.__name__}`"
        raise


@functools.lru_cache(maxsize=1024)
def _definition(code: types.CodeType, path: str) -> Definition:
    try:
        lines, first = inspect.getsourcelines(code)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, SyntaxError):
        raise Unsupported("has no source to read; define it in a file or a notebook") from None
    node = ast.increment_lineno(tree, first - 1).body[0]
    if not isinstance(node, ast.FunctionDef) or code.co_name == "<lambda>":
        raise Unsupported("is not a plain function; write it with def")
    again = [c for c in compile(tree, path, "exec").co_consts if isinstance(c, types.CodeType)]
    if not any(_operands(one) == _operands(code) for one in again):
        raise Unsupported("has been edited since it was loaded; load its file again")
    counts = collections.Counter(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    depths: dict[str, int] = {}
    augmented = {name for name, depth, in_place in _stores(node, 0) if in_place and depth}
    for name, depth, in_place in _stores(node, 0):
        if not in_place:
            counts[name] += 1
            depths[name] = max(depth, depths.get(name, 0))
    varying = {name for name, depth in depths.items() if depth + (counts[name] > 1) > 1}
    returns = sum(isinstance(part, ast.Return) for part in ast.walk(node))
    return Definition(node, path, frozenset(varying), frozenset(augmented), returns)


def _operands(code: types.CodeType) -> list[str]:
    """What the code computes with. The opcodes themselves depend on where it was compiled."""
    steps = [step for step in dis.get_instructions(code) if step.opname.startswith(_COMPARED)]
    plain = (s for s in steps if not isinstance(s.argval, types.CodeType) and "." not in _text(s))
    return sorted({f"{s.argval}" if s.opname[0] in "LS" else s.opname + s.argrepr for s in plain})


def _text(step: dis.Instruction) -> str:
    return step.argval if isinstance(step.argval, str) else ""  # a dot marks a nested function


def _stores(node: ast.AST, depth: int) -> Iterator[tuple[str, int, bool]]:
    """Each name that is set, with how many branches and loops lie round it, and if by `+=`."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id, depth, False
    if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
        yield node.target.id, depth, True
        return
    for child in ast.iter_child_nodes(node):
        counter = isinstance(node, ast.For | ast.comprehension) and child is node.target
        if not counter:
            yield from _stores(child, depth + isinstance(node, ast.If | ast.For | ast.While))
