"""Arduino's serial monitor: lines that start "12:00:01.100 -> ", or hold name:value pairs."""

from __future__ import annotations

import re

from rlsblocks.logs.layouts.plain import Plain
from rlsblocks.logs.log import check_size

_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?")
_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?nan|-?inf|ovf)"
_PAIR = re.compile(rf"([^\W\d][^:=,;\t]{{0,40}}?) ?[:=] ?({_NUMBER})(?![\w.:])[,;\t ]*", re.I)
_BETWEEN = re.compile(r"[ \t]*[,;][ \t]*|[ \t]+")


def plain(head: list[str], text: str) -> Plain | None:
    sample = [line for line in head[len(head) // 2 : -1] or head if line.strip()]
    stamped = 2 * sum(bool(_STAMP.match(line)) for line in sample) > len(sample)
    paired = 2 * sum(bool(_pairs(_split(line)[1])) for line in sample) > len(sample)
    if not (stamped or paired):
        return None
    rows = [_split(line) for line in text.split("\n")]
    if paired:
        found = [_pairs(rest) for _, rest in rows]
        names = list(dict.fromkeys(name for line in sample for name in _pairs(_split(line)[1])))
        check_size(len(rows), len(names))
        tables = [[one.get(name, "nan") for name in names] if one else [] for one in found]
        others = sorted({name for one in found for name in one} - set(names))
        # A line with none of the usual names is a message, such as "Kp=2".
        tables = [cells if one.keys() & names else [] for cells, one in zip(tables, found)]
    else:
        names, others = [], []
        tables = [_BETWEEN.split(rest.strip(",; \t")) for _, rest in rows]
        usual = [len(cells) for cells in tables if _all_numbers(cells)]
        width = max(set(usual), key=usual.count, default=0)
        for i, cells in enumerate(tables):
            if len(cells) == width and _all_numbers(cells):
                continue
            if not any(tables[:i]) and len(cells) == width and not any(map(_is_number, cells)):
                names = cells
            tables[i] = []

    lines = ["\t".join([stamp] * stamped + cells) * bool(cells) for (stamp, _), cells in zip(rows, tables)]
    skipped = [i + 1 for i, (_, rest) in enumerate(rows) if rest.strip() and not tables[i]]
    notes = [f"these names are rare, and were skipped: {', '.join(others):.200}"] if others else []
    if skipped := skipped[bool(names) and not paired :]:
        notes.append(f"{len(skipped):,} lines hold no whole sample, first line {skipped[0]}")
    lines = [line.replace("ovf", "nan") for line in lines]
    return Plain(lines, "\t", ".", notes=notes, names=["stamp"] * stamped + names)


def _split(line: str) -> tuple[str, str]:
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


def _all_numbers(cells: list[str]) -> bool:
    return all(map(_is_number, cells))
