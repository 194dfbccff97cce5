"""Rigol's oscilloscopes: the start and the period stand beside the names and the units."""

from __future__ import annotations

from rlsblocks.logs.layouts.plain import Plain


def plain(head: list[str], text: str) -> Plain | None:
    names, units = (line.rstrip(", ").split(",") for line in [*head, ""][:2])
    if names[0] != "X" or names[-2:] != ["Start", "Increment"] or len(units) != len(names):
        return None
    try:
        start, period = map(float, units[-2:])
    except ValueError:
        return None
    return Plain(["", "", *text.split("\n")[2:]], ",", ".", period, start, names=names[:-2])
