"""What a layout hands to the reader of plain tables."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass
class Plain:
    lines: list[str]
    delimiter: str | None = None
    decimal: str | None = None
    period: float | None = None  # as the file states it
    start: float = 0.0
    names: list[str] = dataclasses.field(default_factory=list)  # where the lines have no header
    notes: list[str] = dataclasses.field(default_factory=list)
    groups: list[str] = dataclasses.field(default_factory=list)  # columns that share a clock
