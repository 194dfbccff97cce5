"""Every workaround for bdsim 1.5. A test for each fails once bdsim no longer needs it."""

from __future__ import annotations

import contextlib
import functools
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bdsim
from bdsim.components import Clock

from rlsblocks import _checks as check


@functools.cache
def library() -> dict[str, Any]:
    """bdsim's blocks and ours. bdsim's own list is fixed by the first `BDSim` of a process."""
    scanner = bdsim.BDSim(packages="rlsblocks", load=False, sysargs=False, quiet=True)
    with discoverable():
        return scanner.load_blocks(False, toolboxes=False)


def ours() -> list[str]:
    """The names of our own blocks."""
    return [kind for kind, entry in library().items() if entry["package"] == "rlsblocks"]


@contextlib.contextmanager
def discoverable() -> Iterator[None]:
    """bdsim scans `sys.path` for blocks, so it misses a package imported in another way."""
    home = str(Path(__file__).parents[2])
    sys.path.append(home)
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(home)]


def find_clock(clock: Any, bd: Any) -> Clock:
    """Return a clock, or the diagram's clock with a given period: saved diagrams hold none."""
    if isinstance(clock, Clock):
        check.period("the clock's period", clock.T)
        return clock
    period = check.real("clock", clock, "(0, inf)", "give a bdsim clock, or a period in seconds")
    if bd is None:
        return Clock(period)
    return _twin(bd, period, 0) or bd.clock(period)


def gather_clocks(bd: Any) -> list[Clock]:
    """Put the sampled blocks of subsystems on the diagram's clocks. Return the clocks added.

    `SUBSYSTEM` copies its blocks with their clocks, and tells the parent of neither.
    """
    blocks, added = [block for block in _leaves(bd) if block.blockclass == "sampled"], []
    for block in blocks:
        clock = block._clock
        if clock not in bd.clocklist:
            if _twin(bd, clock.T, clock.offset) is None:
                added.append(bd.clock(clock.T, offset=clock.offset))
            block._clock = _twin(bd, clock.T, clock.offset)
    for clock in bd.clocklist:
        clock.blocklist = [block for block in blocks if block._clock is clock]
    return added


def join_running_diagram(block: Any, simstate: Any) -> None:
    """`gather_clocks` for a diagram that `simulator` did not make, as its run starts."""
    context = block.bd.runtime._get_context() if block.bd and block.bd.runtime else None
    if context is not None and context.bd is not block.bd:
        for clock in gather_clocks(context.bd):
            clock.start(simstate)
        for clock in context.bd.clocklist:  # one that had started may have gained blocks
            clock._set_runtime_state(clock.getstate0(), simstate)


class Diagram(bdsim.BlockDiagram):
    """A diagram that raises its errors in place of printing them."""

    def compile(self, *args: Any, **options: Any) -> bool:
        gather_clocks(self)
        printed = io.StringIO()
        try:
            with contextlib.redirect_stdout(printed):
                return super().compile(*args, **options)
        except RuntimeError:
            problems = re.findall(r"(?s)ERROR: (.*?)(?=\n  [A-Z]|\Z)", printed.getvalue())
            if not problems:
                raise
            printed.truncate(0)
            summary = "; ".join(" ".join(problem.split()) for problem in problems)
            raise RuntimeError(f"could not compile the diagram: {summary}") from None
        finally:
            lines = printed.getvalue().splitlines(keepends=True)
            sys.stdout.writelines(line for line in lines if "INFORMATION:" not in line)

    def _handle_block_runtime_error(self, err: Any) -> None:
        cause = err.__cause__ or err.cause
        when = "" if err.t is None else f" at t = {err.t:g}"
        kind = ValueError if isinstance(cause, ValueError) else RuntimeError
        raise kind(f"block {err.block.name!r}{when}: {cause}") from cause


def _twin(bd: Any, period: float, offset: float) -> Clock | None:
    return next(
        (clock for clock in bd.clocklist if (period, offset) == (clock.T, clock.offset)), None
    )


def _leaves(bd: Any) -> Iterator[Any]:
    for block in bd.blocklist:
        yield from _leaves(block.subsystem) if block.blockclass == "subsystem" else [block]
