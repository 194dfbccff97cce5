"""Progress on the error stream, so that results can be piped."""

from __future__ import annotations

import sys
import time
from typing import Any

_PATIENCE = 1.0


class Progress:
    """Call it with the name of the work and the share done. Quick work shows nothing."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._bar: Any = None

    def __call__(self, work: str, share: float) -> None:
        if self._bar is None:
            if share >= 1.0 or time.monotonic() - self._start < _PATIENCE:
                return
            self._bar = _bar(work, share)
        self._bar.desc = work
        self._bar.update(min(share, 1.0) - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _bar(work: str, share: float) -> Any:
    from tqdm.auto import tqdm

    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=work,
        total=1.0,
        initial=share,
        bar_format="{desc}: {percentage:.0f}%" + (" {bar:30}" if live else "\n"),
        mininterval=0.1 if live else 2.0,
        miniters=0,
        leave=False,
        file=sys.stderr,
    )


def silent(work: str, share: float) -> None:
    """Progress that nobody watches."""


def announce(step: int, steps: int, work: str) -> None:
    print(f"[{step}/{steps}] {work}", file=sys.stderr, flush=True)
