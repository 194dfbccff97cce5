"""Least squares on the latest samples alone."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine.factor import assign, clear, copy, full_rank, solve
from rlsblocks.engine.fit import fit_errors, include
from rlsblocks.engine.jit import inlined, kernel
from rlsblocks.estimators.base import Estimator, Options
from rlsblocks.estimators.status import Status, progress
from rlsblocks.estimators.tracker import Sample

if TYPE_CHECKING:
    from typing_extensions import Unpack


_MAX_STORED = 10_000_000


class _Setup(NamedTuple):
    stride: float
    spare: Array


class _State(NamedTuple):
    rows: Array
    seen: Array
    fit: Array
    recent: Array  # the fit without the oldest rows, which leave within one stride


@inlined
def _step(setup: _Setup, state: _State, theta: Array, sample: Sample) -> Status:
    window, stride, now = state.rows.shape[0], int(setup.stride), int(state.seen[0])
    assign(state.rows[now % window], sample.row, 1.0)
    state.seen[0] += 1.0

    # Taking a row out of a fit would let rounding pile up, so rows are only ever put in.
    oldest = now - window + 1
    boundary = oldest + stride - 1 - now % stride
    if now % stride == 0:
        clear(state.recent)
        _include_rows(state.recent, state.rows, boundary, now, setup.spare)
    include(state.recent, sample.row, setup.spare)
    copy(state.fit, state.recent)
    _include_rows(state.fit, state.rows, oldest, boundary, setup.spare)

    solve(state.fit[:-1], theta)
    return progress(full_rank(state.fit[:-1]))


@kernel
def _include_rows(fit: Array, rows: Array, start: int, stop: int, spare: Array) -> None:
    for k in range(max(start, 0), stop):
        include(fit, rows[k % rows.shape[0]], spare)


class SlidingWindow(Estimator):
    """Batch least squares on the last `window` samples, without drift however long it runs.

    A parameter that the window does not determine keeps its value. A sample costs about
    √(2·window) steps of `RLS`.

    Parameters
    ----------
    n : int
        The number of parameters.
    window : int, optional
        How many samples to fit, at least n. By default 100, or 2n if that is more.
    **options
        `theta0`, `lower`, `upper`, `dead_zone` and `outputs`; see `Estimator`.
    """

    available_diagnostics = (*Estimator.available_diagnostics, "std_error")

    def __init__(self, n: int, window: int | None = None, **options: Unpack[Options]) -> None:
        super().__init__(n, **options)
        n, longest = self.n, _MAX_STORED // (self.n + self.outputs)
        self.window = check.whole(
            "window", max(100, 2 * n) if window is None else window, n, longest
        )
        self._start(
            _step,
            _Setup(math.isqrt(2 * self.window), self._rows(1)[0]),
            _State(self._rows(self.window), np.zeros(1), self._rows(n + 1), self._rows(n + 1)),
        )

    def _information(self, state: _State) -> Array:
        return state.fit[..., :-1, :]

    def _std_error(self, state: _State, theta: Array) -> Array:
        return fit_errors(state.fit)
