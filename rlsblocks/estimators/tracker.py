"""The one compiled loop that runs a law's step, for `update`, `run` and the blocks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rlsblocks import _checks as check
from rlsblocks._checks import Array
from rlsblocks.engine.factor import assign, dot
from rlsblocks.engine.jit import entry_point, inlined
from rlsblocks.engine.layout import Layout, flatten
from rlsblocks.estimators.status import Status

DISABLE, RESET = 1, 2
# Beyond this a sample's square would leave no room in a float64, so it counts as infinite.
LARGEST = 1e100
_FLOAT = np.dtype(float)


class Sample(NamedTuple):
    """What a step is given. It may use up `row`, which is a copy of [φ, y]."""

    phi: Array
    y: Array
    row: Array
    number: float


class Readout(NamedTuple):
    """The head of every state vector. A reset restores all from `theta` on."""

    samples: Array
    skipped: Array
    status: Array
    error: Array
    theta: Array
    unbounded: Array


class Common(NamedTuple):
    """The settings that every law has."""

    dead_zone: float
    lower: Array
    upper: Array
    row: Array
    restart: Array


Step = Callable[[Any, Any, Array, Sample], Status]

# Bound for each law by `Engine._compile`.
step: Step
view_common: Callable[..., Common]
view_readout: Callable[..., Readout]
view_setup: Callable[..., Any]
view_state: Callable[..., Any]

_LOOPS: dict[Step, Callable[..., int]] = {}


def _loop(
    x: Array, fixed: Array, table: Any, Phi: Array, Y: Array, flags: Any,
    thetas: Array, errors: Array, snapshots: Array,
) -> int:  # fmt: skip
    """Advance `x` by each sample, stopping early at a switch. Return how many were taken."""
    common, setup = view_common(fixed, table), view_setup(fixed, table)  # noqa: F821
    readout, state = view_readout(x, table), view_state(x, table)  # noqa: F821
    for k in range(Phi.shape[0]):
        sample = Sample(Phi[k], Y[k], common.row, readout.samples[0])
        if flags[k] & RESET:
            assign(x[x.size - common.restart.size :], common.restart, 1.0)
        status = Status.SKIPPED
        usable = _admit(common, readout, sample)
        if not flags[k] & DISABLE:
            if usable:
                status = step(setup, state, readout.unbounded, sample)  # noqa: F821
                if not _publish(common, readout):
                    status = Status.DIVERGED
            else:
                readout.skipped[0] += 1
        readout.samples[0] += 1
        readout.status[0] = status.value
        for output in range(Y.shape[1]):
            assign(thetas[k, output], readout.theta[output], 1.0)
            errors[k, output] = readout.error[output]
        if snapshots.shape[0]:
            assign(snapshots[k], x, 1.0)
        if status == Status.SWITCHED:
            return k + 1
    return Phi.shape[0]


@inlined
def _admit(common: Common, readout: Readout, sample: Sample) -> bool:
    """Note the prediction error, and say whether the law may see this sample."""
    phi, y = sample.phi, sample.y
    power = dot(phi, phi)
    finite = power + dot(y, y) < LARGEST**2
    for output in range(y.size):
        readout.error[output] = y[output] - dot(phi, readout.theta[output]) if finite else 0.0
    assign(sample.row[: phi.size], phi, 1.0)
    assign(sample.row[phi.size :], y, 1.0)
    return finite and power >= common.dead_zone**2


@inlined
def _publish(common: Common, readout: Readout) -> bool:
    """Report the law's estimate within its bounds, unless it has overflowed."""
    for output in range(readout.theta.shape[0]):
        estimate, reported = readout.unbounded[output], readout.theta[output]
        if not dot(estimate, estimate) < LARGEST**2:
            return False
        lower, upper = common.lower[output], common.upper[output]
        for i in range(estimate.size):
            reported[i] = min(max(estimate[i], lower[i]), upper[i])
    return True


class Engine:
    """A law with its settings. The state vector belongs to the caller."""

    def __init__(
        self, step: Step, setup: Any, state: Any, theta0: Array, bounds: Array, dead_zone: float
    ) -> None:
        self.outputs, self.n = theta0.shape
        status = np.array([float(Status.NOT_EXCITED)])
        readout = Readout(np.zeros(1), np.zeros(1), status, np.zeros(self.outputs), theta0, theta0)
        self.readout = Layout(readout)
        self.state = Layout(state, self.readout.stop)
        self.places = dict(zip(Readout._fields, self.readout.slices))
        self.initial = flatten(readout, state)
        restart = self.initial[self.places["theta"].start :]
        common = Common(dead_zone, bounds[0], bounds[1], np.zeros(self.n + self.outputs), restart)
        head = Layout(common)
        self._step = step
        self._fixed = flatten(common, setup)
        self._layouts: dict[str, Layout[Any]] = {
            "view_common": head,
            "view_setup": Layout(setup, head.stop),
            "view_readout": self.readout,
            "view_state": self.state,
        }
        rows = [row for layout in self._layouts.values() for row in layout.table()]
        self._table = np.array(rows, dtype=np.int64)
        self._phi_shape = (self.n,)
        self._single: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_single": None}  # a copy would part the views from their arrays

    def advance(self, x: Array, phi: Any, y: Any, flags: int = 0) -> Array:
        """Take one sample into `x`, and return a copy of the estimate."""
        loop, arguments, phi_row, y_row, marks, theta = self._single or self._prepare_single()
        # The usual arguments skip the general checks, which would take longer than the step.
        if type(phi) is np.ndarray and phi.dtype is _FLOAT and phi.shape == self._phi_shape:
            phi_row[...] = phi
        else:
            phi_row[...] = _entries("phi", phi, self.n, "parameter")
        if isinstance(y, float) and self.outputs == 1:
            y_row[0] = y
        else:
            y_row[...] = _entries("y", y, self.outputs, "output")
        marks[0] = flags
        loop(x, *arguments)
        return theta.copy()

    def advance_many(self, x: Array, *record: Any) -> int:
        """Take samples into `x`; see `_loop`."""
        loop = _LOOPS.get(self._step) or self._compile()
        return loop(x, self._fixed, self._table, *record)

    def _prepare_single(self) -> tuple[Any, ...]:
        """A record of one sample, with the views that `advance` fills and reads."""
        Phi, Y, marks = np.zeros((1, self.n)), np.zeros((1, self.outputs)), np.zeros(1, np.uint8)
        thetas, errors = np.zeros((1, self.outputs, self.n)), np.zeros((1, self.outputs))
        arguments = self._fixed, self._table, Phi, Y, marks, thetas, errors, np.zeros((0, 0))
        loop = _LOOPS.get(self._step) or self._compile()
        theta = thetas[0, 0] if self.outputs == 1 else thetas[0]
        self._single = loop, arguments, Phi[0], Y[0], marks.data, theta
        return self._single

    def _compile(self) -> Callable[..., int]:
        views, row = {}, 0
        for name, layout in self._layouts.items():
            views[name] = layout.compiled_view(row)
            row += len(layout.shapes)
        name = f"{self._step.__module__}.{self._step.__name__}".replace(".", "_")
        return _LOOPS.setdefault(self._step, entry_point(_loop, name, step=self._step, **views))


def _entries(name: str, value: Any, count: int, noun: str) -> Any:
    array = check.numeric(name, value)
    if array.shape == (count,):
        return array
    if array.size == count and count == max(array.shape, default=1):
        return array.ravel()
    raise ValueError(
        f"{name} must have shape ({count},), one entry for each {noun}, not {array.shape}"
    )
