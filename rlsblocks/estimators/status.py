"""What an estimator did with its latest sample."""

from __future__ import annotations

import enum

from rlsblocks.engine.jit import inlined


class Status(enum.IntEnum):
    """What an estimator did with its latest sample. Traces and ports carry the number."""

    UPDATING = 0
    """The sample was used, and the data so far determine every parameter."""
    NOT_EXCITED = 1
    """The data do not determine every parameter yet."""
    SKIPPED = 2
    """The sample was not finite, lay in the dead zone, or came while disabled."""
    DIVERGED = 3
    """The covariance has wound up, or the estimate has overflowed."""
    HELD = 4
    """`SwitchingRLS` found the sample implausible, and holds it back."""
    SWITCHED = 5
    """`SwitchingRLS` has just adopted a new model."""

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)


@inlined
def progress(excited: bool) -> Status:
    """The status of a sample that was used."""
    return Status.UPDATING if excited else Status.NOT_EXCITED
