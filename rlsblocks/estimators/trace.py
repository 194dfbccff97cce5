"""The result of running an estimator over a record."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from rlsblocks._checks import Array


class Trace:
    """What `run` recorded, one row a sample. Each diagnostic asked for is an attribute too.

    Attributes
    ----------
    theta : ndarray, shape (N, n), or (N, outputs, n)
        The estimate after each sample.
    error : ndarray, shape (N,), or (N, outputs)
        y − φᵀθ̂ before each update; 0 for a sample that was not finite.
    skipped : int
        How many of these samples were not finite or lay in the dead zone.
    switches : list of int
        The sample where each switch found in this run began, counted from the estimator's
        first. Only `SwitchingRLS` finds any.
    """

    def __init__(
        self, theta: Array, error: Array, skipped: int, switches: list[int], **diagnostics: Any
    ) -> None:
        self.theta, self.error, self.skipped, self.switches = theta, error, skipped, switches
        vars(self).update(diagnostics)

    def __getattr__(self, name: str) -> NDArray[Any]:
        raise AttributeError(
            f"this trace has no {name!r}; a diagnostic is recorded only when asked for, "
            f"as in run(Phi, Y, diagnostics=[{name!r}])"
        )

    def __repr__(self) -> str:
        return f"<Trace of {len(self.theta)} samples: {', '.join(vars(self))}>"
