"""LabVIEW's .lvm: a header for the file, one for each segment, and a row of names."""

from __future__ import annotations

import contextlib
import itertools

from rlsblocks.logs.layouts.plain import Plain


def plain(head: list[str], text: str) -> Plain | None:
    if not head[0].startswith("LabVIEW Measurement"):
        return None
    separator = "," if any(line.startswith("Separator,") for line in head[:10]) else "\t"
    lines, notes = text.split("\n"), []
    headings = [i for i, line in enumerate(lines) if line.startswith(f"X_Value{separator}")]
    if not headings:
        return None
    rows = (line.split(separator) for line in lines[: headings[0]])
    stated = {
        cells[0].strip(): [cell.strip() for cell in cells[1:] if cell.strip()] for cells in rows
    }
    names = lines[headings[0]].split(separator)
    for i, line in enumerate(lines):
        if i != headings[0] and (i < headings[0] or line[:1] == "*" or _is_setting(line, stated)):
            lines[i] = ""
    if len(headings) > 1:
        notes.append(f"its {len(headings)} segments were taken to follow on in time")

    in_time = set(stated.get("X_Dimension", ["Time"])) == {"Time"}
    timed = in_time and stated.get("X_Columns") != ["No"]
    clocks = itertools.accumulate(name == "X_Value" for name in names)
    groups = [str(number) for number in clocks] if names.count("X_Value") > 1 else []
    lines[headings[0]] = separator.join(
        "X_Value (s)" if name == "X_Value" and timed else name for name in names
    )
    period = None
    with contextlib.suppress(ValueError):  # which several different ones raise too
        (period,) = {float(step.replace(",", ".")) for step in stated.get("Delta_X", [])}
    decimal = "," if stated.get("Decimal_Separator") == [","] else "."
    return Plain(lines, separator, decimal, period if in_time else None, notes=notes, groups=groups)


def _is_setting(line: str, stated: dict[str, list[str]]) -> bool:
    return line[:1].isalpha() and line.startswith(("X_Value", *filter(None, stated)))
