"""A saved block's parameters as plain data. Nothing here evaluates Python."""

from __future__ import annotations

import ast
import string
import warnings
from typing import Any

from bdsim.literals import NOT_A_LITERAL, parse_literal

from rlsblocks import _checks as check

MAX_PORTS = 10_000
_TEXTS = {"title", "labels", "styles", "loc", "fmt", "data", "subsys"}
_EDITOR_ONLY = {"inport labels", "outport labels"}
# These would write files, or take the place of what the loader itself sets.
_REFUSED = {"file", "movie", "bd", "name", "globalvars", "allow_eval", "trace_eval"}


def plain_settings(parameters: Any) -> dict[str, Any]:
    saved = {name: value for name, value in dict(parameters).items() if name not in _EDITOR_ONLY}
    saved |= dict(saved.pop("blockargs", None) or {})
    # The editor saves a field that was left empty as None.
    settings = {name: _plain(name, value) for name, value in saved.items() if value is not None}
    for name, value in settings.items():
        if name in _REFUSED and value:
            raise ValueError(f"{name} is not taken from a saved diagram; leave it empty")
        if name in ("nin", "nout", "vector") and type(value) in (int, float):
            check.whole(name, value, 0, MAX_PORTS)
    fields = [field for _, field, *_ in string.Formatter().parse(str(settings.get("fmt", "")))]
    if any(field not in (None, "", "0") for field in fields):
        raise ValueError("fmt may hold only plain fields, such as {:.3f}")
    return {name: value for name, value in settings.items() if name not in _REFUSED}


def _plain(name: str, value: Any) -> Any:
    if not isinstance(value, str) or (
        name in _TEXTS and not (name == "data" and value[:1] in "=[")
    ):
        return value
    literal = parse_literal(value)
    if literal is not NOT_A_LITERAL:
        return literal
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.literal_eval(value.removeprefix("=").strip())
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        if value.startswith("=") or "(" in value:
            raise ValueError(
                f"{name} is the Python expression {value!r:.60}, which is never evaluated; "
                "give its value as numbers, lists or dicts"
            ) from None
        return value
