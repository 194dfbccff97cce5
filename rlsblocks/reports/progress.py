"""Progress on the error stream, so that results can be piped."""

from __future__ import annotations

import sys
import time

_PATIENCE = 1.0


class Progress:
    """Call it with the name of the work and the share done. Quick work shows nothing."""

    def __init__(self) -> None:
        self._due, self._shown = 0.0, 0

    def __call__(self, work: str, share: float) -> None:
        self._due = self._due or time.monotonic() + _PATIENCE
        if time.monotonic() < self._due:
            return
        line, live = f"{work}: {share:.0%}", sys.stderr.isatty()
        print(line.ljust(self._shown), end="\r" if live else "\n", file=sys.stderr, flush=True)
        self._due, self._shown = time.monotonic() + (0.1 if live else 2.0), len(line) * live

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._shown:
            print(" " * self._shown, end="\r", file=sys.stderr)


def silent(work: str, share: float) -> None:
    """Progress that nobody watches."""


def announce(step: int, steps: int, work: str) -> None:
    print(f"[{step}/{steps}] {work}", file=sys.stderr, flush=True)
