"""Arduino's serial monitor: lines that start "12:00:01.100 -> ", or hold name:value pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rlsblocks.logs.layouts.plain import Plain
from rlsblocks.logs.log import check_size

_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?")
_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?nan|-?inf|ovf)"
_PAIR = re.compile(rf"([^\W\d][^:=,;\t]{{0,40}}?) ?[:=] ?({_NUMBER})(?![\w.:])[,;\t ]*", re.I)
_BETWEEN = re.compile(r"[ \t]*[,;][ \t]*|[ \t]+")
# The names, and each line's cells: none for a line that is passed over, or None for the header.
_Table = tuple[list[str], Sequence[list[str] | None]]


def plain(head: list[str], text: str) -> Plain | None:
    sample = [line for line in head[len(head) // 2 : -1] or head if line.strip()]
    stamped = 2 * sum(bool(_split(line)[0]) for line in sample) > len(sample)
    paired = 2 * sum(bool(_pairs(_split(line)[1])) for line in sample) > len(sample)
    if not (stamped or paired):
        return None
    rows = [_split(line) for line in text.split("\n")]
    read = _from_pairs if paired else _from_numbers
    names, tables = read([rest for _, rest in rows], [_split(line)[1] for line in sample])
    lines = [
        "\t".join([stamp, *cells] if stamped else cells).replace("ovf", "nan") if cells else ""
        for (stamp, _), cells in zip(rows, tables)
    ]
    skipped = [i + 1 for i, (_, rest) in enumerate(rows) if rest.strip() and tables[i] == []]
    notes = [
        f"lines with no whole sample were passed over: {len(skipped):,}, first line {line}"
        for line in skipped[:1]
    ]
    return Plain(lines, "\t", ".", notes=notes, names=["stamp"] * stamped + names)


def _from_pairs(lines: list[str], sample: list[str]) -> _Table:
    """A line with none of the usual names is a message, such as "Kp=2"."""
    names = list(dict.fromkeys(name for line in sample for name in _pairs(line)))
    check_size(len(lines), len(names))
    found = map(_pairs, lines)
    return names, [
        [one.get(n, "nan") for n in names] if one.keys() & names else [] for one in found
    ]


def _from_numbers(lines: list[str], sample: list[str]) -> _Table:
    """A garbled number is a gap, so that its row keeps its place in time."""
    widths = [len(cells) for cells in map(_cells, sample) if all(map(_is_number, cells))]
    width, names = max(set(widths), key=widths.count, default=0), []
    tables: list[list[str] | None] = []
    for cells in map(_cells, lines):
        numbers = [cell if _is_number(cell) else "nan" for cell in cells]
        if len(cells) == width and any(map(_is_number, cells)):
            tables.append(numbers)
        elif len(cells) == width and not any(tables):
            names, tables = cells, [*tables, None]
        else:
            tables.append([])
    return names, tables


def _cells(line: str) -> list[str]:
    return _BETWEEN.split(line.strip(",; \t"))


def _split(line: str) -> tuple[str, str]:
    line = line.replace('"', "")
    stamp = _STAMP.match(line)
    return (stamp[1], line[stamp.end() :]) if stamp else ("", line)


def _pairs(line: str) -> dict[str, str]:
    """Nothing, unless the line holds pairs alone."""
    found, place, line = {}, 0, line.strip().lstrip(">")
    while pair := _PAIR.match(line, place):
        found[pair[1].strip()], place = pair[2], pair.end()
    return found if place == len(line) else {}


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, cell[:100], re.I))
