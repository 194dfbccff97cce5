"""Finding, in a saved diagram, the estimator or controller that a block runs."""

from __future__ import annotations

from pathlib import Path

from rlsblocks.blocks import simulator
from rlsblocks.diagrams.loading import load
from rlsblocks.diagrams.running import checked_duration
from rlsblocks.engine.runner import Runner, runner_of
from rlsblocks.logs.log import printable
from rlsblocks.simulation.recording import record


def exportable(path: Path, title: str, after: float | None) -> Runner:
    """As it starts, or as it is after a run of so many seconds."""
    bd, title = load(path, simulator())[0], printable(title)
    try:
        bd.compile()
        blocks = {block.name: block for block in bd.blocklist if runner_of(block)}
        if title not in blocks:
            offered = ", ".join(map(repr, blocks)) or "none in this diagram"
            raise ValueError(f"no block {title!r:.60} can be exported; those that can: {offered}")
        # Two ticks show whether the θ that a controller is given has an offset term.
        clock = next(clock for clock in bd.clocklist if blocks[title] in clock.blocklist)
        record(bd, checked_duration(clock.offset + 2.5 * clock.T if after is None else after))
    except Exception as error:  # bdsim's own blocks check little, and fail in any way
        raise ValueError(f"{path.name}: {error}") from None
    runner = runner_of(blocks[title])
    assert runner is not None
    if after is None:
        runner.reset()
    return runner
